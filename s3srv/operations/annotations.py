"""A version's annotations, and the permissions needed to copy them.

Each permission is checked against the bucket and version in the view that is then read or changed.
"""

from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth import precheck
from s3srv.auth.context import Stated
from s3srv.errors import S3Error
from s3srv.index.records import Annotation, Attributes, Bucket, Version
from s3srv.index.view import View
from s3srv.operations.actor import Actor, Target
from s3srv.operations.write_rights import (
    ANNOTATION_NAME,
    ANY_ANNOTATION,
    BYPASS_GOVERNANCE,
    GET_ANNOTATION,
    PUT_ANNOTATION,
)
from s3srv.pacing import Pacer, wait_for_room
from s3srv.store import annotations
from s3srv.store.annotation_rules import MAX_ANNOTATIONS, check_name, check_prefix
from s3srv.store.annotations import Annotated, Edit, Parent
from s3srv.store.body import Body
from s3srv.store.change import Change
from s3srv.store.copies import SourceChanged
from s3srv.store.download import Download
from s3srv.store.preconditions import Preconditions
from s3srv.store.writes import Write


class Asked(Struct, frozen=True):
    """A put or a delete of one annotation."""

    name: str
    if_match: tuple[str, ...] | None = None
    # Takes effect only if the caller has s3:BypassGovernanceRetention.
    bypass_governance: bool = False


class AnnotationPage(Struct, frozen=True):
    version: Version
    entries: list[Annotation]
    truncated: bool


async def put_annotation(actor: Actor, target: Target, asked: Asked, body: Body) -> Annotated:
    edit = _edit(actor, PUT_ANNOTATION, target, asked)
    return await annotations.put_annotation(actor.store.objects, edit, body)


async def delete_annotation(actor: Actor, target: Target, asked: Asked) -> Version:
    edit = _edit(actor, "s3:DeleteObjectAnnotation", target, asked)
    return await annotations.delete_annotation(actor.store.objects, edit)


async def open_annotation(actor: Actor, target: Target, name: str) -> tuple[Annotated, Download]:
    """The caller closes the download."""
    check_name(name)
    parent = _parent(actor, GET_ANNOTATION, target, {ANNOTATION_NAME: name})
    return await annotations.open_annotation(actor.store.objects, parent, name)


async def list_annotations(
    actor: Actor, target: Target, prefix: str | None, after: str, limit: int | None
) -> AnnotationPage:
    check_prefix(prefix or "")
    stated: Stated = {
        ANNOTATION_NAME: () if prefix is None else prefix,
        "s3:max-annotation-results": () if limit is None else str(limit),
    }
    parent = _parent(actor, "s3:ListObjectAnnotations", target, stated)
    await wait_for_room()
    version, found = await annotations.list_annotations(actor.store.objects, parent)
    wanted = [one for one in found if one.name > after and one.name.startswith(prefix or "")]
    limit = limit or MAX_ANNOTATIONS
    return AnnotationPage(version, wanted[:limit], len(wanted) > limit)


async def with_copied(
    actor: Actor, source: Target, original: Version, target: Target, write: Write
) -> Write:
    """`write` with the original's annotations, if the caller may read and put each of them."""
    try:
        _require_copying(actor, source, original, target, write.attributes, ANY_ANNOTATION)
    except S3Error:  # the policy may allow just the names that are there
        pacer = Pacer()
        for name in await _names(actor, source, original):
            named = {ANNOTATION_NAME: name}
            _require_copying(actor, source, original, target, write.attributes, named)
            await pacer.step()
    confirm = partial(_confirm_copy, actor, target, write)
    return replace(write.also_confirming(confirm), annotations=original.annotations)


def _require_copying(
    actor: Actor, source: Target, original: Version, target: Target, new: Attributes, named: Stated
) -> None:
    actor.require(GET_ANNOTATION, source, original, named, reading=precheck.WARY)
    actor.require(PUT_ANNOTATION, target, new, named, reading=precheck.WARY)


def _confirm_copy(actor: Actor, target: Target, write: Write, change: Change) -> None:
    """If the policy has changed, it must allow any name: a transaction cannot check each one."""
    if change.bucket.policy != target.bucket.policy:
        target, new = replace(target, bucket=change.bucket), write.attributes
        actor.require(PUT_ANNOTATION, target, new, ANY_ANNOTATION, reading=precheck.WARY)


async def _names(actor: Actor, source: Target, original: Version) -> list[str]:
    def unchanged(view: View, bucket: Bucket, found: Version | None) -> Version:
        if found is None or found.annotations != original.annotations:
            raise SourceChanged
        return found

    await wait_for_room()
    parent = Parent(source.bucket, source.key, original.version_id, unchanged)
    _, found = await annotations.list_annotations(actor.store.objects, parent)
    return [one.name for one in found]


def _parent(
    actor: Actor, action: str, target: Target, stated: Stated, *, guesses_etag: bool = False
) -> Parent:
    def authorise(view: View, bucket: Bucket, version: Version | None) -> Version:
        actor.confirm_keys(view)
        current = replace(target, bucket=bucket)
        version = actor.present(action, current, version)
        actor.require(action, current, version, stated)
        if guesses_etag:  # An ETag condition reveals content. AWS needs no Allow here.
            actor.refuse_if_denied("s3:GetObject", current, version)
        return version

    return Parent(target.bucket, target.key, target.version_id, authorise)


def _edit(actor: Actor, action: str, target: Target, asked: Asked) -> Edit:
    def bypasses_governance(bucket: Bucket, version: Version) -> bool:
        current = replace(target, bucket=bucket)
        return asked.bypass_governance and actor.may(BYPASS_GOVERNANCE, current, version)

    check_name(asked.name)
    stated: Stated = {ANNOTATION_NAME: asked.name, "s3:x-amz-object-if-match": asked.if_match or ()}
    guesses_etag = Preconditions(if_match=asked.if_match).guesses_etag
    parent = _parent(actor, action, target, stated, guesses_etag=guesses_etag)
    return Edit(parent, asked.name, asked.if_match, bypasses_governance, actor.origin)
