"""The headers that are stored with an object and sent back with it."""

from collections.abc import Mapping

from s3srv import encoded_words
from s3srv.auth.latin1 import from_wire, to_wire
from s3srv.errors import S3Error
from s3srv.mode import Mode

DEFAULT_CONTENT_TYPE = "binary/octet-stream"
# The names and values of user metadata together, as on AWS.
MAX_METADATA_BYTES = 2048
MAX_SYSTEM_METADATA_BYTES = 8192
# Metadata within the limit is shorter than this when encoded, so longer input is not decoded.
_MAX_ENCODED_BYTES = 8 * MAX_METADATA_BYTES

# From the name that is stored to the name that is sent.
SYSTEM_HEADERS = {
    "cache-control": "Cache-Control",
    "content-disposition": "Content-Disposition",
    "content-encoding": "Content-Encoding",
    "content-language": "Content-Language",
    "content-type": "Content-Type",
    "expires": "Expires",
}


def read_metadata(
    headers: Mapping[str, str], prefix: str = "x-amz-meta-", mode: Mode | None = None
) -> tuple[dict[str, str], dict[str, str]]:
    """The system metadata and the user metadata among `headers`.

    The S3 port gives its `mode`, and then RFC 2047's encoded words in user metadata are decoded.
    """
    system: dict[str, str] = {}
    user: dict[str, str] = {}
    for name, value in headers.items():
        if name in SYSTEM_HEADERS:
            system[name] = value
        elif name.startswith(prefix):
            user[name[len(prefix) :]] = value
    if user:
        if mode is not None and _size(user) <= _MAX_ENCODED_BYTES:
            user = {name: _decoded(value, mode) for name, value in user.items()}
        _check_size(user, MAX_METADATA_BYTES)
    if system:
        _check_size(system, MAX_SYSTEM_METADATA_BYTES)
        if "aws-chunked" in system.get("content-encoding", ""):
            _drop_framing(system)
    return system, user


def as_header(stored: str) -> str:
    """A value of user metadata as the S3 port sends it."""
    return stored if encoded_words.is_plain(stored) else encoded_words.encode(from_wire(stored))


def _decoded(value: str, mode: Mode) -> str:
    if "=?" not in value and (value.isascii() or not mode.reads_headers_as_latin1):
        return value
    text = value if mode.reads_headers_as_latin1 else from_wire(value)
    return to_wire(encoded_words.decode(text, lossy=mode.garbles_bad_encoded_words))


def _size(metadata: dict[str, str]) -> int:
    return sum(map(len, metadata)) + sum(map(len, metadata.values()))


def _check_size(metadata: dict[str, str], limit: int) -> None:
    size = _size(metadata)
    if size > limit:
        raise S3Error("MetadataTooLarge", Size=size, MaxSizeAllowed=limit)


def _drop_framing(system: dict[str, str]) -> None:
    """aws-chunked describes the request, not the object."""
    codings = system.pop("content-encoding").split(",")
    if kept := ",".join(coding for coding in codings if coding.strip() != "aws-chunked").strip():
        system["content-encoding"] = kept
