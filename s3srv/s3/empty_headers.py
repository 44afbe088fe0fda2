"""Headers that are ignored when empty, which is how some clients send an unset option.

Any other empty header keeps its meaning, and is usually refused. Dropping an empty copy source,
condition, digest, lock or encryption key would silently do less than the client asked for.
"""

from s3srv.auth.context import ACL_HEADERS

_OPTIONAL = frozenset(
    {
        *ACL_HEADERS,
        "x-amz-checksum-algorithm",
        "x-amz-checksum-mode",
        "x-amz-checksum-type",
        "x-amz-metadata-directive",
        "x-amz-request-payer",
        "x-amz-sdk-checksum-algorithm",
        "x-amz-security-token",
        "x-amz-server-side-encryption-aws-kms-key-id",
        "x-amz-server-side-encryption-context",
        "x-amz-storage-class",
        "x-amz-tagging",
        "x-amz-tagging-directive",
        "x-amz-website-redirect-location",
    }
)


def drop_empty(headers: dict[str, str]) -> None:
    """Call this only after checking the signature, which covers the empty headers too."""
    for name in _OPTIONAL.intersection(headers):
        if not headers[name]:
            del headers[name]
