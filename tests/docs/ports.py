"""Free ports that stand in for those that a page prints."""

import re
import socket
import sys

PRINTED = re.compile(r"(?:127\.0\.0\.1|localhost):(\d{4,5})\b")
EVERY_INTERFACE = re.compile(r"((?:-address|_ADDRESS)[ =])(?:0\.0\.0\.0|\[::\])?:(?=\d)")


class Ports:
    def __init__(self, text, stack):
        """The ports are held until the ExitStack closes."""
        printed = {"9000", "9001", *PRINTED.findall(text)}
        self.real = {port: _reserve(stack) for port in printed}
        self.closed = _reserve(stack)

    def to_real(self, text):
        return _replace(EVERY_INTERFACE.sub(r"\g<1>127.0.0.1:", text), self.real)

    def to_printed(self, text):
        return _replace(text, {real: printed for printed, real in self.real.items()})


def _reserve(stack):
    """Linux gives a bound port to no other test, yet lets a server listen on it."""
    holder = stack.enter_context(socket.socket())
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    port = holder.getsockname()[1]
    if sys.platform != "linux":
        holder.close()
    return str(port)


def _replace(text, ports):
    return re.sub(r"\b\d{4,5}\b", lambda found: ports.get(found[0], found[0]), text)
