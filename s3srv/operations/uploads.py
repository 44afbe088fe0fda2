"""Multipart uploads. Each step is authorised as a write of the object that the upload makes."""

from collections.abc import Callable
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth.context import Stated
from s3srv.errors import S3Error
from s3srv.http.ranges import Span
from s3srv.index.listing import Page, Query
from s3srv.index.records import MICROS, Attributes, Bucket, ChecksumType, Part, Upload, Version
from s3srv.multipart import conditions, rules
from s3srv.multipart.completion import Completion
from s3srv.multipart.rows import no_such_upload
from s3srv.multipart.uploads import Uploads
from s3srv.operations.actor import Actor, Target
from s3srv.operations.copies import Source
from s3srv.operations.listings import read_page
from s3srv.operations.write_rights import (
    STAGING,
    Effect,
    as_owned_by,
    require_guessing,
    require_guessing_at,
    require_overwriting,
    require_put,
    require_write,
    retention_keys,
    write_grant_is_limited,
)
from s3srv.operations.writes import NewObject, authorised_write
from s3srv.store.body import Body
from s3srv.store.change import Change
from s3srv.store.copies import check_copy_size
from s3srv.store.preconditions import Preconditions


class UploadTarget(Struct, frozen=True):
    target: Target
    upload_id: str
    customer_key: bytes | None = None
    # Called with the upload after authorisation. Raises if this request cannot add a part to it.
    check_part: Callable[[Upload], None] = lambda _: None


class StagedPart(Struct, frozen=True):
    upload: Upload
    part: Part


class PartPage(Struct, frozen=True):
    upload: Upload
    parts: list[Part]
    truncated: bool


async def create_upload(
    actor: Actor,
    target: Target,
    new: NewObject,
    checksum_algorithm: str | None,
    checksum_type: ChecksumType | None,
) -> Upload:
    write = await authorised_write(actor, target, new, STAGING)
    return await Uploads(actor.store).create(
        target.bucket, target.key, write, actor.caller.id, checksum_algorithm, checksum_type
    )


async def put_part(actor: Actor, named: UploadTarget, number: int, body: Body) -> StagedPart:
    upload = await _for_staging(actor, named, STAGING)
    rules.require_part_checksum(upload, body.checksum_algorithm, actor.mode)
    return StagedPart(upload, await _stage(actor, named, upload, number, body, STAGING))


async def copy_part(
    actor: Actor, named: UploadTarget, number: int, source: Source, span_of: Callable[[int], Span]
) -> tuple[Version, StagedPart]:
    """`span_of` chooses the bytes, given the source's size. Returns the source's version too."""
    stated = {**STAGING, **source.stated}
    upload = await _for_staging(actor, named, stated)
    opened = await source.open(actor, "REST.COPY.PART_GET")
    with opened.download as download:
        download.unlock(source.customer_key)
        span = span_of(opened.version.size)
        check_copy_size(span.length)
        body = await download.as_body(span.start, span.length)
        part = await _stage(actor, named, upload, number, body, stated)
    return opened.version, StagedPart(upload, part)


async def admit_completion(
    actor: Actor, named: UploadTarget, preconditions: Preconditions | None
) -> Upload | None:
    """The upload may be gone, since a Complete can be repeated."""
    bucket, key = named.target.bucket, named.target.key
    is_limited = write_grant_is_limited(actor, bucket)
    latest = await actor.store.objects.find(bucket, key) if is_limited else None
    upload = await _find(actor, named)
    in_force = conditions.in_force(upload, preconditions)
    _require_completing(actor, named, upload, preconditions, latest)
    for one in in_force:
        await require_guessing(actor, named.target, one)
    if in_force:
        await Uploads(actor.store).check_conditions(bucket, key, named.upload_id, preconditions)
    if upload is None and not await Uploads(actor.store).was_completed(bucket, named.upload_id):
        raise no_such_upload(named.upload_id)
    return upload


async def complete_upload(actor: Actor, named: UploadTarget, completion: Completion) -> Version:
    target = await actor.renewed_target(named.target)
    sent = completion.preconditions
    await admit_completion(actor, replace(named, target=target), sent)

    def confirm(change: Change, upload: Upload) -> None:
        actor.confirm_keys(change.txn)
        current, old = Target(change.bucket, target.key), change.current(target.key)
        _require_completing(actor, replace(named, target=current), upload, sent, old)
        for one in conditions.in_force(upload, sent):
            require_guessing_at(actor, current, one, old)

    completion = replace(
        completion, customer_key=named.customer_key, origin=actor.origin, confirm=confirm
    )
    version = await Uploads(actor.store).complete(
        target.bucket, target.key, named.upload_id, completion
    )
    actor.object_size = version.size
    return version


async def abort_upload(actor: Actor, named: UploadTarget, if_initiated: int | None) -> None:
    """`if_initiated` is in seconds."""
    upload = await _for_managing(actor, named, "s3:AbortMultipartUpload")
    if if_initiated not in (None, upload.stamp // MICROS):
        raise S3Error("PreconditionFailed", Condition="x-amz-if-match-initiated-time")
    await Uploads(actor.store).abort(named.target.bucket, named.target.key, upload.id)


async def list_parts(actor: Actor, named: UploadTarget, after: int, limit: int) -> PartPage:
    upload = await _for_managing(actor, named, "s3:ListMultipartUploadParts")
    found = await Uploads(actor.store).parts(upload, after, limit, named.customer_key)
    return PartPage(upload, *found)


async def list_uploads(
    actor: Actor, bucket: Bucket, query: Query, after_id: str | None
) -> Page[Upload]:
    uploads = Uploads(actor.store)
    read = partial(uploads.page, bucket, query, after_id)
    page = await read_page(actor, "s3:ListBucketMultipartUploads", bucket, {}, read)
    if after_id is not None and actor.mode.refuses_stray_markers:
        await uploads.refuse_stray_marker(bucket, query.after, after_id)
    return page


async def _find(actor: Actor, named: UploadTarget) -> Upload | None:
    return await Uploads(actor.store).find(named.target.bucket, named.target.key, named.upload_id)


def _effect_of(actor: Actor, named: UploadTarget, upload: Upload | None, stated: Stated) -> Effect:
    if upload is None:
        return Effect(Attributes(actor.writer(named.target.bucket)), stated=stated)
    # A long upload must not fall short of a minimum retention that it met at its start.
    stated = {**stated, **retention_keys(upload.attributes.retention, upload.stamp / MICROS)}
    expires = upload.expires_in is not None
    return Effect(upload.attributes, upload.encryption, expires, conditions.kept(upload), stated)


def _require_completing(
    actor: Actor,
    named: UploadTarget,
    upload: Upload | None,
    sent: Preconditions | None,
    old: Version | None,
) -> None:
    effect = _effect_of(actor, named, upload, {})
    effect.preconditions = sent or effect.preconditions
    require_write(actor, named.target, effect)
    require_overwriting(actor, named.target, effect, old)


async def _for_staging(actor: Actor, named: UploadTarget, stated: Stated) -> Upload:
    upload = await _find(actor, named)
    require_put(actor, named.target, _effect_of(actor, named, upload, stated))
    if upload is None:
        raise no_such_upload(named.upload_id)
    named.check_part(upload)
    return upload


async def _for_managing(actor: Actor, named: UploadTarget, action: str) -> Upload:
    upload = await _find(actor, named)
    if upload is None:
        actor.require(action, named.target)
        raise no_such_upload(named.upload_id)
    initiator = upload.initiator
    actor.require(action, as_owned_by(actor, named.target, initiator), Attributes(initiator))
    return upload


async def _stage(
    actor: Actor, named: UploadTarget, upload: Upload, number: int, body: Body, stated: Stated
) -> Part:
    bucket, key = named.target.bucket, named.target.key

    def confirm(change: Change) -> None:
        actor.confirm_keys(change.txn)
        if change.bucket is not bucket:
            require_put(actor, Target(change.bucket, key), _effect_of(actor, named, upload, stated))

    part = await Uploads(actor.store).put_part(
        bucket, key, upload, number, body, named.customer_key, confirm
    )
    actor.object_size = part.size
    return part
