"""PATCH and POST on an object: moving it, setting its access and tags, and copying it.

The URL names the source, and the conditions in the headers are about the source.
"""

from msgspec.structs import replace

from s3srv.api import describe, models
from s3srv.api.bucket_access import acl_without_public
from s3srv.api.exchange import CONTROL_CHARACTER
from s3srv.api.get_object import refuse_customer_key
from s3srv.api.put_object import (
    PUBLIC_READ,
    authorise_reuse,
    authorise_write,
    conditions_of,
    kept_encryption,
    written,
)
from s3srv.api.reply import Reply
from s3srv.api.request import Request, Target
from s3srv.auth import acl
from s3srv.auth.model import Grant
from s3srv.auth.wire import HEADER_NAME, to_wire
from s3srv.errors import S3Error
from s3srv.http.conditions import write_preconditions
from s3srv.http.metadata import SYSTEM_HEADERS, read_metadata
from s3srv.http.tags import check_tags
from s3srv.index.records import Attributes, Bucket, Version
from s3srv.store import copies
from s3srv.store.change import Change
from s3srv.store.preconditions import ANY, Preconditions
from s3srv.store.writes import Write

_ONLY_IF_NEW = Preconditions(if_none_match=(ANY,))
_EVERYONE_READS = Grant("Group", acl.ALL_USERS, "READ")


async def change_object(request: Request) -> Reply:
    asked = await request.read_json(models.ObjectChange)
    edits = asked.access is not None or asked.tags is not None
    if (asked.move_to is not None) == edits:
        raise S3Error("InvalidArgument", "Give either move_to, or access and tags.")
    if asked.move_to is not None:
        return await _move(request, asked.move_to, None if asked.overwrite else _ONLY_IF_NEW)
    target = request.target
    version = await request.store.objects.change(
        target.bucket, request.origin, _edit, request, asked
    )
    listed = request.may("s3:ListBucket", Target(target.bucket, request.key))
    if not listed and not request.may("s3:GetObject", target, version):
        return Reply(204)
    return written(request, target, version, 200)


async def copy_object(request: Request) -> Reply:
    asked = await request.read_json(models.Copy)
    source, objects = request.target, request.store.objects
    bucket = await request.store.buckets.get(asked.bucket or request.bucket_name)
    target = Target(bucket, asked.copy_to)
    replaces = asked.metadata is not None or asked.content_type is not None
    conditions = {
        "s3:x-amz-copy-source": f"{source.bucket.name}/{source.key}",
        "s3:x-amz-metadata-directive": "REPLACE" if replaces else "COPY",
    }

    async def attempt() -> Version:
        with await request.open(source) as download:
            original = request.existing("s3:GetObject", source, download.version)
            refuse_customer_key(original)
            _check_conditions(request, source, original)
            write = Write(
                _attributes(request.writer(bucket), original, asked),
                kept_encryption(original),
                None if asked.overwrite else _ONLY_IF_NEW,
                origin=request.origin,
            )
            if asked.tags is None and original.tags:
                request.authorise("s3:GetObjectTagging", source, original)
            authorise_write(request, target, write, conditions)
            return await copies.copy_object(objects, download, bucket, asked.copy_to, write)

    return written(request, target, await copies.retrying(attempt), 201)


async def _move(request: Request, key: str, on_target: Preconditions | None) -> Reply:
    """It takes the rights of a copy and a delete."""
    source = request.target
    if source.version_id is not None:
        raise S3Error("InvalidArgument", "Only the latest version can be moved. Copy an older one.")
    on_source = write_preconditions(request.head.headers)
    request.authorise("s3:DeleteObject", source, conditions=conditions_of(on_source))
    owner = request.writer(source.bucket)

    def authorise(bucket: Bucket, found: Version | None) -> None:
        version = request.existing("s3:GetObject", Target(bucket, source.key), found)
        authorise_reuse(request, Target(bucket, key), version, on_target)

    rename = copies.Rename(request.key, key, on_source, on_target)
    objects = request.store.objects
    moved = await copies.rename_object(
        objects, source.bucket, rename, authorise, owner, request.origin
    )
    return written(request, Target(source.bucket, key), moved, 200)


def _edit(change: Change, request: Request, asked: models.ObjectChange) -> Version:
    target = replace(request.target, bucket=change.bucket)
    version = change.find(request.key, target.version_id)
    if version is None or version.delete_marker:
        request.existing("s3:PutObjectAcl" if asked.access else "s3:PutObjectTagging", target, None)
    assert version is not None
    original = version
    if asked.tags is not None:
        tags = check_tags(asked.tags.items())
        request.authorise("s3:PutObjectTagging", target, original, tags=tags)
        version = change.edit(request.key, replace(version, tags=tags), "ObjectTagging:Put")
    if asked.access is not None:
        public = asked.access == "public"
        canned = {"s3:x-amz-acl": PUBLIC_READ if public else "private"}
        request.authorise("s3:PutObjectAcl", target, original, conditions=canned)
        edited = (_opened if public else _closed)(request, change.bucket, version)
        version = change.edit(request.key, edited, "ObjectAcl:Put")
    _check_conditions(request, target, original)  # last, so that a refusal of rights comes first
    return version


def _opened(request: Request, bucket: Bucket, version: Version) -> Version:
    """Grants to other users are kept."""
    acl.check_acls_enabled(bucket)
    grants = acl.effective_grants(version.grants, version.owner)
    if _EVERYONE_READS not in grants:
        grants = (*grants, _EVERYONE_READS)
    acl.check_acl_allowed(bucket, grants, version.owner)
    opened = replace(version, grants=grants)
    if not describe.is_public(request, bucket, request.key, opened):
        message = "The bucket's policy or public access block would keep the object private."
        raise S3Error("InvalidBucketState", message)
    return opened


def _closed(request: Request, bucket: Bucket, version: Version) -> Version:
    closed = replace(version, grants=acl_without_public(version.grants))
    if describe.is_public(request, bucket, request.key, closed):
        message = "The bucket's policy would keep the object public. Make the bucket private."
        raise S3Error("InvalidBucketState", message)
    return closed


def _check_conditions(request: Request, target: Target, version: Version) -> None:
    if preconditions := write_preconditions(request.head.headers):
        if preconditions.guesses_etag:
            request.authorise("s3:GetObject", target, version)
        preconditions.check(request.key, version)


def _attributes(owner: str, original: Version, asked: models.Copy) -> Attributes:
    """A copy inherits neither the ACL nor the locks."""
    headers = {name: text for name, text in original.headers.items() if name in SYSTEM_HEADERS}
    given = {describe.METADATA + name: text for name, text in (asked.metadata or {}).items()}
    if asked.content_type is not None:
        given["content-type"] = asked.content_type
    for name, text in given.items():
        if not HEADER_NAME.fullmatch(name.lower()) or CONTROL_CHARACTER.search(text):
            shown = name.removeprefix(describe.METADATA)
            raise S3Error("InvalidArgument", f"{shown!r} or its value could not be a header.")
    as_sent = {name.lower(): to_wire(text.strip(" \t")) for name, text in given.items()}
    system, user = read_metadata(as_sent, describe.METADATA)
    return Attributes(
        owner,
        headers | system,
        original.metadata if asked.metadata is None else user,
        original.tags if asked.tags is None else check_tags(asked.tags.items()),
        storage_class=original.storage_class,
    )
