"""Virtual-hosted requests to a name that no --domain covers.

BUCKET.localhost is served. But a path-style client may reach the server by such a name too, as in
minio.localhost, so the existing buckets and the request's shape decide which is meant. Under any
other name the request is path style. If it looks virtual-hosted, its error suggests --domain.
"""

import re
from functools import cache
from mimetypes import MimeTypes

from s3srv.auth.request_head import RequestHead
from s3srv.errors import S3Error
from s3srv.s3.request import Request
from s3srv.s3.router import names_sub_resource
from s3srv.store.buckets import check_name

_LOCAL = re.compile(r"(.{3,63}?)(?:\.s3(?:[.-][a-z]{2}(?:-[a-z]+)+-\d+)?)?\.localhost")
_NAMED = re.compile(r"(?:[a-z0-9_-]{1,63}\.){1,8}[a-z][a-z0-9-]{0,62}")
# Parameters that ListObjects accepts and ListBuckets does not.
_LISTING_PARAMETERS = frozenset({"delimiter", "encoding-type", "marker", "max-keys"})
# Headers that PutObject or CopyObject accepts and CreateBucket does not.
_OBJECT_HEADERS = ("x-amz-meta-", "x-amz-copy-source", "x-amz-storage-class", "if-none-match")


async def local_bucket(request: Request, name: str) -> str | None:
    """The bucket that the host `name` under localhost stands for, or None for path style."""
    match = _LOCAL.fullmatch(name)
    if match is None:
        return None
    buckets, head = request.service.store.buckets, request.head
    if await buckets.find(match[1]):
        return match[1]
    try:
        check_name(match[1])
    except S3Error:
        return None
    first = head.raw_path[1:].partition("/")[0]
    if (first and await buckets.find(first)) or not _is_about_a_bucket_in_host(head):
        return None
    request.advice = (
        f"If {name} is the server's name and not a bucket, start the server with --domain {name}."
    )
    return match[1]


async def refuse_two_readings(request: Request, name: str) -> None:
    """Refuse a request whose host and path name buckets of different owners.

    Call it after authentication, for a request whose bucket came from `local_bucket`. Version 4
    signs the host and the path, but not which of them holds the bucket. A user who names a bucket
    after the server must not get the requests for other owners' buckets.
    """
    in_host, first = request.found_bucket, request.key.partition("/")[0]
    if in_host is None or not first or in_host.owner == request.actor.caller.id:
        return
    in_path = await request.service.store.buckets.find(first)
    if in_path and in_path.owner != in_host.owner:
        request.found_bucket = None  # nor is it for that bucket's access log
        domain = name.removeprefix(f"{in_host.name}.")
        raise S3Error(
            "InvalidRequest",
            f"The Host header names the bucket {in_host.name}, and the path names {first}, which "
            f"has another owner. Start the server with --domain {name} if that is the server's "
            f"name, or with --domain {domain} if {in_host.name} is the bucket.",
        )


async def notice_missing_domain(request: Request, name: str) -> None:
    """For a path-style request that names no bucket that exists.

    It is refused if it would list or create buckets where the client meant objects.
    """
    if not _NAMED.fullmatch(name):
        return
    head, labels = request.head, name.split(".")
    for count in range(1, len(labels)):
        if await request.service.store.buckets.find(".".join(labels[:count])):
            request.advice = _advice(labels, count)
            if _is_about_a_bucket_in_host(head):
                raise S3Error("InvalidRequest", "The bucket seems to be in the Host header.")
            return
    if head.raw_path == "/" and (head.method != "GET" or names_sub_resource(head)):
        request.advice = _advice(labels, 1)


def _advice(labels: list[str], count: int) -> str:
    bucket, domain = ".".join(labels[:count]), ".".join(labels[count:])
    return (
        f"To reach the bucket {bucket} at {bucket}.{domain}, start the server with "
        f"--domain {domain}, or set the client to path style."
    )


def _is_about_a_bucket_in_host(head: RequestHead) -> bool:
    """Whether the request makes no sense as ListBuckets, CreateBucket or another in path style."""
    query = head.query
    if head.raw_path == "/":
        if head.method != "GET":
            # Load balancers probe with these.
            return head.method not in ("HEAD", "OPTIONS") or "authorization" in head.headers
        lists_objects = not _LISTING_PARAMETERS.isdisjoint(query) or query.get("prefix") == ""
        return lists_objects or names_sub_resource(head)
    if head.method != "PUT" or "/" in head.raw_path[1:-1] or names_sub_resource(head):
        return False
    return (
        query.get("x-id") in ("PutObject", "CopyObject")
        or any(header.startswith(_OBJECT_HEADERS) for header in head.headers)
        or f".{head.raw_path.rpartition('.')[2]}" in _file_extensions()
    )


@cache
def _file_extensions() -> frozenset[str]:
    """Python's own list, which is the same on every machine."""
    types = MimeTypes()
    # Buckets are often named after domains, and some of those end like files.
    domains = {".ai", ".cc", ".md", ".me", ".ms", ".org", ".pl", ".ps", ".py", ".sh", ".so", ".tr"}
    return frozenset({*types.types_map[True], *types.encodings_map} - domains)
