"""Refuses append, rename and expiry, which a general purpose bucket on AWS does not have."""

from s3srv.auth.latin1 import EXPIRES_IN
from s3srv.errors import S3Error
from s3srv.s3.request import Request

_BY_HEADER = {
    "x-amz-write-offset-bytes": "Appending",
    "x-amz-rename-source": "RenameObject",
    EXPIRES_IN: "Per-object expiry",
}


def refuse_extensions(request: Request) -> None:
    """A header counts in the query too. A form's fields must be among the request's headers."""
    if request.head.method not in ("PUT", "POST"):
        return
    parameters = {name.lower() for name in request.query}
    for header, feature in _BY_HEADER.items():
        if header in request.headers or header in parameters:
            raise S3Error("NotImplemented", _cause(f"{feature} ({header})"), Header=header)
    if request.operation == "RenameObject":
        raise S3Error("NotImplemented", _cause("RenameObject"))


def _cause(feature: str) -> str:
    return (
        f"{feature} is refused because this server runs with --strict: "
        "general purpose buckets on AWS do not have it."
    )
