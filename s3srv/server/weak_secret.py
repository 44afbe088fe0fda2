"""Warning of a root secret that could be guessed by those who can reach the server."""

import logging
import socket
from collections.abc import Iterable
from ipaddress import IPv6Address, ip_address

from s3srv.server.settings import SECRET_KEY

log = logging.getLogger(__name__)

_SHORTEST_SECRET = 20


def warn_of_short_secret(secret: str, listeners: Iterable[socket.socket]) -> None:
    """The sockets are asked, because systemd or a predecessor may have bound them."""
    hosts = [host for host, *_ in (one.getsockname() for one in listeners) if not _is_local(host)]
    if hosts and len(secret.strip()) < _SHORTEST_SECRET:
        log.warning(
            "Root's secret key is shorter than %d characters, and the server listens on %s, beyond "
            "loopback. Anyone with a bucket key or a URL that root has signed can test guesses "
            "at it offline. Set %s to the output of `openssl rand -hex 20`",
            _SHORTEST_SECRET,
            hosts[0],
            SECRET_KEY,
        )


def _is_local(host: str) -> bool:
    address = ip_address(host)
    mapped = address.ipv4_mapped if isinstance(address, IPv6Address) else None
    return (mapped or address).is_loopback
