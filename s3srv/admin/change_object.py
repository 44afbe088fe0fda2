"""PATCH and POST on an object: moving it, setting its access and tags, and copying it.

The URL names the source, and the conditions in the headers are about the source.
"""

from functools import partial

from s3srv.admin import models, object_info
from s3srv.admin.get_object import refuse_customer_key
from s3srv.admin.put_object import written
from s3srv.admin.reply import Reply
from s3srv.admin.request import Request
from s3srv.auth.latin1 import CONTROL_CHARACTER, HEADER_NAME, to_wire
from s3srv.errors import S3Error
from s3srv.http.conditions import write_preconditions
from s3srv.http.metadata import SYSTEM_HEADERS, read_metadata
from s3srv.http.tags import check_tags
from s3srv.index.records import Encryption, Version
from s3srv.operations import buckets, copies, edits
from s3srv.operations.access_log_records import logged_part
from s3srv.operations.actor import Target
from s3srv.operations.writes import NewObject
from s3srv.store.copies import Rename
from s3srv.store.encryption import EncryptionRequest
from s3srv.store.preconditions import ANY, Preconditions

_ONLY_IF_NEW = Preconditions(if_none_match=(ANY,))


async def change_object(request: Request) -> Reply:
    actor, target = request.actor, request.target
    on_source = write_preconditions(request.head.headers)
    await edits.admit_change(actor, target)
    asked = await request.read_json(models.ObjectChange)
    if (asked.move_to is not None) == (asked.access is not None or asked.tags is not None):
        message = "Give either `move_to` alone, or one or both of `access` and `tags`."
        raise S3Error("InvalidArgument", message)
    if asked.move_to is not None:
        if target.version_id is not None:
            message = "Only the latest version can be moved. To copy an older version, use POST."
            raise S3Error("InvalidArgument", message)
        on_target = None if asked.overwrite else _ONLY_IF_NEW
        rename = Rename(target.key, asked.move_to, on_source, on_target)
        place = Target(target.bucket, asked.move_to)
        with logged_part(actor, "REST.PUT.RENAME_OBJECT", place) as writer:
            moved = await copies.rename_object(writer, target.bucket, rename)
        return written(request, place, moved, 200)
    tags = None if asked.tags is None else check_tags(asked.tags.items())
    public = None if asked.access is None else asked.access == "public"
    version = await edits.change_object(actor, target, edits.ObjectChange(tags, public, on_source))
    return Reply(204) if version is None else written(request, target, version, 200)


async def copy_object(request: Request) -> Reply:
    actor, source = request.actor, request.target
    on_source = write_preconditions(request.head.headers)

    def check(original: Version) -> None:
        refuse_customer_key(original)
        if on_source:
            on_source.check(source.key, original)

    await copies.admit_copy(actor, copies.Source(source, check))
    asked = await request.read_json(models.Copy)
    bucket = await buckets.find_bucket(actor, asked.bucket or request.bucket_name)
    target = Target(bucket, asked.copy_to)
    replaces = asked.metadata is not None or asked.content_type is not None
    copy = copies.Copy(
        copies.Source(source, check),
        partial(_described, asked),
        keep_tags=asked.tags is None,
        metadata_directive="REPLACE" if replaces else "COPY",
    )
    with logged_part(actor, "REST.COPY.OBJECT", target) as writer:
        copied = await copies.copy_object(writer, target, copy)
    return written(request, target, copied.version, 201)


def _described(asked: models.Copy, original: Version) -> NewObject:
    """A copy is encrypted as its source is. It inherits neither the ACL nor the locks."""
    headers = {name: text for name, text in original.headers.items() if name in SYSTEM_HEADERS}
    given = {object_info.METADATA + name: text for name, text in (asked.metadata or {}).items()}
    if asked.content_type is not None:
        given["content-type"] = asked.content_type
    for name, text in given.items():
        if not HEADER_NAME.fullmatch(name.lower()) or CONTROL_CHARACTER.search(text):
            shown = name.removeprefix(object_info.METADATA)
            message = f"The name {shown!r} or its value has a character that HTTP headers forbid."
            raise S3Error("InvalidArgument", message)
    as_sent = {name.lower(): to_wire(text.strip(" \t")) for name, text in given.items()}
    system, user = read_metadata(as_sent, object_info.METADATA)
    return NewObject(
        headers=headers | system,
        metadata=original.metadata if asked.metadata is None else user,
        tags=check_tags((asked.tags or {}).items()),
        storage_class=None if original.storage_class == "STANDARD" else original.storage_class,
        encryption=_same_encryption(original.encryption),
        preconditions=None if asked.overwrite else _ONLY_IF_NEW,
    )


def _same_encryption(kept: Encryption | None) -> EncryptionRequest | None:
    if kept is None:
        return None
    return EncryptionRequest(
        kept.algorithm, None, kept.kms_key_id, kept.kms_context, kept.bucket_key
    )
