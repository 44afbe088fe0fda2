"""How a policy sees a write that keeps a stored version's settings: a rename, append or restore.

Such a request has no headers for them, so they are given as those of the PUT that would set them.
"""

from collections.abc import Sequence

from s3srv.auth.acl import acl_as_headers
from s3srv.index.records import Version
from s3srv.store.encryption import CUSTOMER

_REDIRECT = "x-amz-website-redirect-location"
_SSE = "x-amz-server-side-encryption"


def kept_conditions(version: Version, bucket_owner: str) -> dict[str, str | Sequence[str]]:
    """Values of condition keys. Tags are not among them: a context takes those by themselves."""
    headers: dict[str, str | Sequence[str]] = {_REDIRECT: version.headers.get(_REDIRECT, ())}
    if version.grants is not None:
        headers |= acl_as_headers(version.grants, version.owner, bucket_owner)
    if version.storage_class != "STANDARD":
        headers["x-amz-storage-class"] = version.storage_class
    if (encryption := version.encryption) and encryption.algorithm == CUSTOMER:
        headers[f"{_SSE}-customer-algorithm"] = "AES256"
    elif encryption:
        headers[_SSE] = encryption.algorithm
        headers[f"{_SSE}-aws-kms-key-id"] = encryption.kms_key_id or ()
    return {f"s3:{name}": value for name, value in headers.items()}
