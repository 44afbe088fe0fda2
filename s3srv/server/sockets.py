"""Listening sockets and their URLs. Every failure is one line for the operator."""

import errno
import resource
import socket

from s3srv.errors import OperatorError

BACKLOG = 4096

_WANTED_DESCRIPTORS = 65536
# Left for the journal, the index and the admin port.
_RESERVED_DESCRIPTORS = 256
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_ADVICE = {
    errno.EADDRINUSE: "stop the program that uses this port, or choose another port",
    errno.EADDRNOTAVAIL: "give one of this machine's own addresses",
    errno.EACCES: "choose a port from 1024 up",
}


def bind(address: str, flag: str, secure: bool) -> socket.socket:
    """Claim HOST:PORT, which may be written as a URL. Clients are refused until `listen`."""
    host, colon, port = _without_scheme(address.strip(), flag, secure).rpartition(":")
    if not (colon and port.isascii() and port.isdigit() and int(port[:6]) < 65536):
        raise OperatorError(f"{flag} {address!r} must be HOST:PORT, such as 127.0.0.1:9000")
    try:
        found = socket.getaddrinfo(
            host.strip("[]") or "0.0.0.0", int(port), type=socket.SOCK_STREAM
        )
        family, *_, where = min(found, key=lambda each: each[0] != socket.AF_INET)
        sock = socket.socket(family)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.bind(where)
    except UnicodeError:
        raise OperatorError(
            f"{flag} {address!r} has an invalid host name; write HOST:PORT, such as 127.0.0.1:9000"
        ) from None
    except OSError as error:
        advice = _ADVICE.get(error.errno or 0, "give another address")
        raise OperatorError(
            f"cannot listen on {address}: {error.strerror}; {advice} with {flag}"
        ) from None
    return sock


def _without_scheme(address: str, flag: str, secure: bool) -> str:
    scheme, _, rest = address.partition("://")
    if scheme.lower() not in ("http", "https"):
        return address
    if (scheme.lower() == "https") != secure:
        advice = "write https://" if secure else "add --tls-cert and --tls-key, or write http://"
        raise OperatorError(
            f"{flag} {address!r} starts with {scheme}://, but the server would serve "
            f"{'HTTPS' if secure else 'plain HTTP'}; {advice}"
        )
    return rest.removesuffix("/")


def listen(sock: socket.socket) -> None:
    try:
        sock.listen(BACKLOG)
    except OSError as error:
        host, port = sock.getsockname()[:2]
        raise OperatorError(
            f"cannot listen on {host}:{port}: {error.strerror}; choose another port with --address "
            "or --admin-address"
        ) from None


def inherit(descriptor: int) -> socket.socket:
    """A TCP socket that was left open for this process."""
    try:
        sock = socket.socket(fileno=descriptor)
    except OSError as error:
        raise OperatorError(
            f"cannot use file descriptor {descriptor}, which was passed to the server as a "
            f"socket: {error.strerror}; check the systemd socket unit"
        ) from None
    if sock.type != socket.SOCK_STREAM or sock.family not in (socket.AF_INET, socket.AF_INET6):
        raise OperatorError(
            f"file descriptor {descriptor}, which was passed to the server, is not a TCP socket; "
            "use ListenStream=HOST:PORT in the systemd socket unit"
        )
    sock.set_inheritable(False)
    return sock


def url_of(sock: socket.socket, secure: bool) -> str:
    """The URL at which a client on this machine reaches the socket."""
    host, port = sock.getsockname()[:2]
    host = _LOOPBACK_FOR.get(host, host)
    return f"{'https' if secure else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"


def make_room_for(connections: int) -> int:
    """Raise the limit on open files, and return how many of `connections` fit under it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return connections
    # A connection may hold a file open as well as its socket.
    wanted = max(_WANTED_DESCRIPTORS, 2 * connections + _RESERVED_DESCRIPTORS)
    if hard != resource.RLIM_INFINITY:
        wanted = min(wanted, hard)
    soft = _raise_limit(soft, wanted, hard)
    return min(connections, max(soft - _RESERVED_DESCRIPTORS, soft // 2) // 2)


def _raise_limit(soft: int, wanted: int, hard: int) -> int:
    """Set the highest limit up to `wanted` that the system grants, and return it.

    macOS reports no hard limit, and yet refuses a soft one above kern.maxfilesperproc.
    """
    attempt, refused = wanted, wanted + 1
    while attempt > soft:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (attempt, hard))
            soft = attempt
        except ValueError, OSError:
            refused = attempt
        attempt = (soft + refused) // 2
    return soft
