"""Reads a Host header, for replies that send a client from one of our ports to the other."""

import ipaddress
import re
from urllib.parse import urlsplit

# The first group is the name or address, without the port.
HOST = re.compile(r"([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])(?::[0-9]{1,5})?")


def host_name(header: str) -> str | None:
    """The header without its port, or None if it is not safe to put in a URL."""
    match = HOST.fullmatch(header)
    return match[1] if match else None


def is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name.strip("[]")).is_loopback
    except ValueError:
        return name.lower() == "localhost"


def with_host(url: str, name: str) -> str:
    """The same scheme and port on another host."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{name}:{parts.port}"
