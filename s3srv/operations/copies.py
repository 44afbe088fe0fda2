"""Copying and renaming an object."""

from collections.abc import Callable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth.context import Stated
from s3srv.index.records import Bucket, Version
from s3srv.operations import annotations, reads
from s3srv.operations.access_log_records import log_part, logged_part
from s3srv.operations.actor import Actor, Target
from s3srv.operations.write_rights import (
    PUT,
    kept_from,
    precondition_keys,
    require_guessing_at,
    require_overwriting,
    require_removing,
    require_reusing,
    require_write,
)
from s3srv.operations.writes import NewObject, authorised_write
from s3srv.store import copies
from s3srv.store.copies import Rename


class Source(Struct, frozen=True):
    """What is copied. `check` gets the version, and raises if it fails the request's conditions."""

    target: Target
    check: Callable[[Version], None]
    customer_key: bytes | None = None

    @property
    def stated(self) -> Stated:
        return {"s3:x-amz-copy-source": f"{self.target.bucket.name}/{self.target.key}"}

    async def open(self, actor: Actor, logged_as: str) -> reads.Opened:
        with logged_part(actor, logged_as, self.target) as reader:
            opened = await reads.open_object(reader, self.target)
            try:
                self.check(opened.version)
            except BaseException:
                opened.download.close()
                raise
        return opened


class Copy(Struct, frozen=True):
    source: Source
    # Builds the new object from the source's version. With `keep_tags`, the result's tags are
    # ignored.
    describe: Callable[[Version], NewObject]
    keep_tags: bool
    metadata_directive: str | None = None
    checksum_algorithm: str | None = None
    # Whether the copy of a multipart object is written again, to have no parts.
    as_one_part: bool = False
    # COPY, which is the default, or EXCLUDE.
    annotation_directive: str | None = None


class Copied(Struct, frozen=True):
    original: Version
    version: Version


async def admit_copy(actor: Actor, source: Source) -> None:
    source.check(await reads.find_object(actor, source.target))


async def copy_object(actor: Actor, target: Target, copy: Copy) -> Copied:
    """The target is authorised first, so a caller who may not write learns nothing of the
    source.
    """
    target, source = await actor.renewed_target(target), copy.source
    actor.require_chance([PUT], target)
    source = replace(source, target=await actor.renewed_target(source.target))
    stated = {**source.stated, "s3:x-amz-metadata-directive": copy.metadata_directive or ()}
    stated["s3:x-amz-object-annotation-directive"] = copy.annotation_directive or ()

    async def attempt() -> Copied:
        opened = await source.open(actor, "REST.COPY.OBJECT_GET")
        with opened.download as download:
            original = opened.version
            new = copy.describe(original)
            if copy.keep_tags:
                if original.tags:
                    actor.require("s3:GetObjectTagging", opened.target, original)
                new = replace(new, tags=original.tags)
            write = await authorised_write(actor, target, new, stated)
            if original.annotations and copy.annotation_directive != "EXCLUDE":
                write = await annotations.with_copied(actor, opened.target, original, target, write)
            version = await copies.copy_object(
                actor.store.objects,
                download,
                target.bucket,
                target.key,
                write,
                source_customer_key=source.customer_key,
                checksum_algorithm=copy.checksum_algorithm,
                as_one_part=copy.as_one_part,
            )
        actor.object_size = version.size
        return Copied(original, version)

    return await copies.retrying(attempt)


async def rename_object(
    actor: Actor, bucket: Bucket, rename: Rename, readings: Sequence[str] = ()
) -> Version:
    """Needs permission to read and delete the source, and to write all that the object keeps."""
    bucket = await actor.renewed(bucket)
    on_source, on_target = rename.source_preconditions, rename.target_preconditions
    deletion = precondition_keys(on_source)
    actor.require("s3:DeleteObject", Target(bucket, rename.source), None, deletion)

    def authorise(current: Bucket, found: Version | None, replaced: Version | None) -> None:
        source, target = Target(current, rename.source), Target(current, rename.target)
        version = require_reusing(actor, source, found)
        require_removing(actor, source, version, deletion)
        effect = kept_from(version, on_target)
        require_write(actor, target, effect)
        require_overwriting(actor, target, effect, replaced)
        require_guessing_at(actor, target, on_target, replaced)

    objects, writer = actor.store.objects, actor.writer(bucket)
    version = await copies.rename_object(
        objects, bucket, rename, authorise, writer, actor.origin, readings
    )
    log_part(actor, "REST.RENAME.OBJECT_DELETE", Target(bucket, rename.source), 204, version.size)
    return version


async def existing_sources(actor: Actor, bucket: Bucket, keys: Sequence[str]) -> list[str]:
    """Those of `keys` that name objects. If several do, the caller must be able to delete each."""
    latest = {key: await actor.store.objects.find(bucket, key) for key in keys}
    found = [key for key, version in latest.items() if version and not version.delete_marker]
    if len(found) > 1:
        for key in found:
            actor.require("s3:DeleteObject", Target(bucket, key))
    return found
