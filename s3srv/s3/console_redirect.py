"""Sends a person who opens the S3 port's root in a browser to the console."""

from msgspec import Struct

from s3srv.http.hosts import host_name, is_loopback, with_host
from s3srv.s3.reply import Reply
from s3srv.s3.request import Request

# What Java's HttpURLConnection accepts by default, although it is no browser.
_JAVAS_DEFAULT = "text/html, image/gif"
_ADVICE = "This is the S3 port. The web console is on the admin port: see --admin-address."


class Console(Struct, frozen=True):
    url: str  # for a browser on the server's machine
    # Whether a browser that reaches the S3 port from elsewhere finds it under the same host name.
    on_same_host: bool


def redirect_browser(request: Request, console: Console | None) -> Reply | None:
    """For an unsigned request that names no bucket. None if it is to be refused as usual."""
    accept = request.headers.get("accept", "")
    if console is None or request.head.method != "GET" or request.query or request.advice:
        return None
    if "text/html" not in accept or accept.startswith(_JAVAS_DEFAULT):
        return None
    host = host_name(request.headers.get("host", ""))
    if host and console.on_same_host:
        url = with_host(console.url, host)
    elif host and is_loopback(host) and is_loopback(request.exchange.peer):
        url = console.url
    else:  # the console's address is private, and a redirect would lead nowhere
        request.advice = _ADVICE
        return None
    return Reply(307, {"Location": f"{url}/", "Cache-Control": "no-store"})
