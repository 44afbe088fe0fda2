"""The headers that are stored with an object and sent back with it."""

from collections.abc import Mapping

from s3srv.errors import S3Error

DEFAULT_CONTENT_TYPE = "binary/octet-stream"
# The names and values of user metadata together, as on AWS.
MAX_METADATA_BYTES = 2048
MAX_SYSTEM_METADATA_BYTES = 8192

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
    headers: Mapping[str, str], prefix: str = "x-amz-meta-"
) -> tuple[dict[str, str], dict[str, str]]:
    """The system metadata and the user metadata among `headers`."""
    system: dict[str, str] = {}
    user: dict[str, str] = {}
    for name, value in headers.items():
        if name in SYSTEM_HEADERS:
            system[name] = value
        elif name.startswith(prefix):
            user[name[len(prefix) :]] = value
    if user:
        _check_size(user, MAX_METADATA_BYTES)
    if system:
        _check_size(system, MAX_SYSTEM_METADATA_BYTES)
        if "aws-chunked" in system.get("content-encoding", ""):
            _drop_framing(system)
    return system, user


def _check_size(metadata: dict[str, str], limit: int) -> None:
    size = sum(map(len, metadata)) + sum(map(len, metadata.values()))
    if size > limit:
        raise S3Error("MetadataTooLarge", Size=size, MaxSizeAllowed=limit)


def _drop_framing(system: dict[str, str]) -> None:
    """aws-chunked describes the request, not the object."""
    codings = system.pop("content-encoding").split(",")
    if kept := ",".join(coding for coding in codings if coding.strip() != "aws-chunked").strip():
        system["content-encoding"] = kept
