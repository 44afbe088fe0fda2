"""Which bucket and key a request names, in path style or virtual-hosted style.

A key is percent-decoded once and never normalised.
"""

from collections.abc import Sequence
from urllib.parse import unquote_to_bytes

from s3srv.errors import S3Error


def host_name(host: str) -> str:
    return host.partition(":")[0].lower().removesuffix(".")


def virtual_bucket(host: str, domains: Sequence[str]) -> str | None:
    """The bucket in a Host of the form BUCKET.DOMAIN. `domains` come longest first."""
    name = host_name(host)
    for domain in domains:
        if name == domain:
            return None
        if name.endswith(f".{domain}"):
            return name[: -len(domain) - 1] or None
    return None


def split_path(raw_path: str, bucket_in_host: str | None) -> tuple[str, str]:
    """The bucket and the key. Either is empty if the request names none."""
    if raw_path[:1] != "/":
        raise S3Error("InvalidURI", URI=raw_path)
    if bucket_in_host is not None:
        return bucket_in_host, decode(raw_path[1:])
    bucket, _, key = raw_path[1:].partition("/")
    if key and not bucket:
        raise S3Error("InvalidURI", "The path has an object key but no bucket name.", URI=raw_path)
    return decode(bucket), decode(key)


def decode(raw: str) -> str:
    if "%" not in raw and raw.isascii():
        return raw
    try:
        return unquote_to_bytes(raw.encode("latin-1")).decode()
    except UnicodeError:
        raise S3Error(
            "InvalidURI", "Bucket names and object keys must be percent-encoded UTF-8.", URI=raw
        ) from None


def decode_form(raw: str) -> str:
    """For a header that names a source. Unlike in a path, `+` stands for a space there."""
    return decode(raw.replace("+", " "))
