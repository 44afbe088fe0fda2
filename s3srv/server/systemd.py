"""Socket activation and readiness messages, as in sd_listen_fds(3) and sd_notify(3)."""

import logging
import os
import socket

from s3srv.errors import OperatorError
from s3srv.server import sockets

_FIRST_DESCRIPTOR = 3
_PORTS = ("s3", "admin")

log = logging.getLogger(__name__)


def activated_sockets() -> dict[str, socket.socket]:
    """The sockets that systemd opened, by port. Without our names, the S3 port comes first."""
    # Taken out of the environment: after a restart the descriptors have other meanings.
    pid, count, given = (os.environ.pop(f"LISTEN_{name}", "") for name in ("PID", "FDS", "FDNAMES"))
    if pid != str(os.getpid()) or not count.isdigit():
        return {}
    if int(count) > len(_PORTS):
        raise OperatorError(
            f"systemd passed {count} sockets, but s3srv has only two ports; keep one "
            "ListenStream= for the S3 port and one for the admin port"
        )
    names = (given.split(":") + [""] * len(_PORTS))[: int(count)]
    unnamed = (port for port in _PORTS if port not in names)
    names = [name if name in _PORTS else next(unnamed) for name in names]
    if len(set(names)) < len(names):
        raise OperatorError(
            f"systemd passed two sockets for the {names[0]} port; use each FileDescriptorName=, "
            "s3 and admin, only once"
        )
    return {name: sockets.inherit(fd) for fd, name in enumerate(names, _FIRST_DESCRIPTOR)}


def notify(message: str) -> None:
    """Tell the service manager, if there is one."""
    if path := os.environ.get("NOTIFY_SOCKET"):
        address = "\0" + path[1:] if path.startswith("@") else path
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
                sock.sendto(message.encode(), socket.MSG_DONTWAIT, address)
        except OSError as error:
            log.warning("Could not notify systemd: %s", error)
