"""The part of an HTTP request that signatures cover."""

from msgspec import Struct


class RequestHead(Struct, gc=False):
    method: str
    # As sent, still percent-encoded, without the "?". Raw bytes are decoded as Latin-1.
    raw_path: str
    raw_query: str
    # Percent-decoded as UTF-8, "+" as a space. A bare name has the value "". The first of a
    # repeated name wins here; signatures cover every repeat through `raw_query`.
    query: dict[str, str]
    # Lower-case names. Values are trimmed and decoded as Latin-1; repeats are joined with ",".
    headers: dict[str, str]
    http_version: str = "1.1"
