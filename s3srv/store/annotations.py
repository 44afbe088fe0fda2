"""Putting, reading, listing and deleting a version's annotations.

As on AWS, an annotation is encrypted even if its object is not. Each has a data key of its own
under the master key, so nothing is rewritten when its object is copied or changes its encryption.
"""

from collections.abc import Callable
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.index.records import Annotation, Annotations, Bucket, Checksum, Origin, Version
from s3srv.index.view import View
from s3srv.pacing import wait_for_room
from s3srv.store import annotation_rows, checksums, locks, usage, versions
from s3srv.store.annotation_rules import MAX_ANNOTATIONS, check_payload, refuse_customer_key
from s3srv.store.body import Body
from s3srv.store.bucket_rows import same_bucket
from s3srv.store.change import SERVER, Change
from s3srv.store.download import Contents, Download, locate
from s3srv.store.encrypted_checksums import Seal
from s3srv.store.encryption import EncryptionRequest
from s3srv.store.objects import Objects
from s3srv.store.preconditions import ANY
from s3srv.threads import compute


class Parent(Struct, frozen=True):
    """The version whose annotations are meant: the named one, or the latest."""

    bucket: Bucket
    key: str
    version_id: str | None
    # Gets the bucket and the version as they are in the view that is then used. It returns the
    # version, and must refuse None and delete markers.
    authorise: Callable[[View, Bucket, Version | None], Version]


class Edit(Struct, frozen=True):
    """A change to one annotation. Its name has passed `check_name`."""

    parent: Parent
    name: str
    # ETags of the object without their quotes, or ANY.
    if_match: tuple[str, ...] | None = None
    # Whether the caller may bypass governance mode on the version that `authorise` returned.
    bypasses_governance: Callable[[Bucket, Version], bool] = lambda *_: False
    origin: Origin = SERVER


class Annotated(Struct, frozen=True):
    version: Version
    # Its checksum is in the clear.
    annotation: Annotation


async def put_annotation(objects: Objects, edit: Edit, body: Body) -> Annotated:
    core = objects.core
    # This spares the client an upload that its commit would refuse.
    version = await core.kv.read(_check_ahead, edit, body.size or 0, core.now())
    check_payload(body)
    inherited = version.encryption.algorithm if version.encryption else "AES256"
    data_key = await objects.keyring.lock(EncryptionRequest(inherited))
    algorithm, spare_id = (
        body.checksum_algorithm or checksums.DEFAULT_ALGORITHM,
        core.blobs.new_id(),
    )
    with await objects.receiver.receive(body, algorithm, data_key) as received:
        checksum = received.checksum(algorithm)
        sealed = Seal(data_key).close(checksum)
        assert sealed is not None

        def step(change: Change) -> Annotated:
            version = _editable(change.txn, edit, change.now)
            before = version.annotations
            _replaced(change.txn, version, edit.name)
            stamp = max(change.now, before.stamp + 1 if before else 0)
            payload = received.size, received.etag, sealed, received.piece, data_key.record
            new = Annotation(edit.name, stamp, *payload)
            received.keep(change.txn)
            after = annotation_rows.assign(change.txn, before, edit.name, new, spare_id)
            version = change.annotate(edit.parent.key, version, after, "ObjectAnnotation:Put", new)
            return Annotated(version, replace(new, checksum=checksum))

        await wait_for_room()  # copying a shared page takes a millisecond or two
        return await objects.change(edit.parent.bucket, edit.origin, step)


async def delete_annotation(objects: Objects, edit: Edit) -> Version:
    """It succeeds, with no event, if there is no such annotation."""
    spare_id = objects.core.blobs.new_id()

    def step(change: Change) -> Version:
        version = _editable(change.txn, edit, change.now)
        old = annotation_rows.find(change.txn, version.annotations, edit.name)
        if old is None:
            return version
        after = annotation_rows.assign(change.txn, version.annotations, edit.name, None, spare_id)
        return change.annotate(edit.parent.key, version, after, "ObjectAnnotation:Delete", old)

    await wait_for_room()
    return await objects.change(edit.parent.bucket, edit.origin, step)


async def open_annotation(
    objects: Objects, parent: Parent, name: str
) -> tuple[Annotated, Download]:
    """The caller reads the whole payload from the download, and closes it."""

    def query(view: View) -> tuple[Version, Annotation, Version, Contents]:
        _, version = _find(view, parent, objects.core.now())
        found = annotation_rows.find(view, version.annotations, name)
        if found is None:
            raise S3Error("NoSuchAnnotation", Key=parent.key, AnnotationName=name)
        payload = _as_version(found, version.owner)
        return version, found, payload, locate(view, objects.core.blobs, payload)

    snapshot = await objects.core.kv.snapshot()
    try:
        version, found, payload, contents = await snapshot.read(query)
    except BaseException:
        snapshot.close()
        raise
    download = Download(objects.downloads, snapshot, parent.bucket, parent.key, payload, contents)
    try:
        checksum = await _select(download, found, algorithm_of(version.annotations, found))
    except BaseException:
        download.close()
        raise
    return Annotated(version, replace(found, checksum=checksum)), download


async def list_annotations(objects: Objects, parent: Parent) -> tuple[Version, list[Annotation]]:
    """All of them, by name. Their checksums are sealed."""

    def query(view: View) -> tuple[Version, list[Annotation]]:
        _, version = _find(view, parent, objects.core.now())
        found = annotation_rows.read_all(view, version.annotations)
        return version, sorted(found, key=attrgetter("name"))

    return await objects.core.kv.read(query)


def algorithm_of(annotations: Annotations | None, annotation: Annotation) -> str:
    """The checksum algorithm that clients are told of."""
    if annotations and annotations.algorithm and annotation.stamp <= annotations.algorithm_until:
        return annotations.algorithm
    return annotation.checksum.algorithm


def _find(view: View, parent: Parent, now: int) -> tuple[Bucket, Version]:
    bucket = same_bucket(view, parent.bucket)
    found = versions.find(view, bucket, parent.key, parent.version_id, now)
    return bucket, parent.authorise(view, bucket, found)


def _editable(view: View, edit: Edit, now: int) -> Version:
    bucket, version = _find(view, edit.parent, now)
    bypass = version.retention is not None and edit.bypasses_governance(bucket, version)
    locks.check_destroy(version, now, bypass_governance=bypass)
    if edit.if_match is not None and {ANY, version.etag}.isdisjoint(edit.if_match):
        raise S3Error("PreconditionFailed", Condition="x-amz-object-if-match")
    return version


def _replaced(view: View, version: Version, name: str) -> Annotation | None:
    """The annotation that a put of `name` would replace. Raises if the put must be refused."""
    refuse_customer_key(version.encryption)
    old = annotation_rows.find(view, version.annotations, name)
    if old is None and version.annotations and version.annotations.count >= MAX_ANNOTATIONS:
        message = f"An object version can have at most {MAX_ANNOTATIONS} annotations."
        raise S3Error("AnnotationLimitExceeded", message)
    return old


def _check_ahead(view: View, edit: Edit, size: int, now: int) -> Version:
    version = _editable(view, edit, now)
    old = _replaced(view, version, edit.name)
    bucket = same_bucket(view, edit.parent.bucket)
    usage.check_growth(view, bucket, 0, size - (old.size if old else 0))
    return version


def _as_version(annotation: Annotation, owner: str) -> Version:
    """A payload is stored, and so can be read, like an object of one piece."""
    summary = annotation.stamp, annotation.size, annotation.etag, owner, annotation.checksum
    return Version(*summary, content=annotation.piece, encryption=annotation.encryption)


async def _select(download: Download, annotation: Annotation, algorithm: str) -> Checksum:
    """Select the payload and return its checksum. If that is not stored, read the payload twice."""
    stored, size = Seal(download.unlock(None)).open(annotation.checksum), annotation.size
    if stored is not None and stored.algorithm == algorithm:
        await download.select(0, size)
        return stored
    hasher = checksums.ALGORITHMS[algorithm].new()
    await download.select_ranges([(0, size), (0, size)])
    download.next_range()
    while chunk := await download.read():
        await compute(hasher.update, chunk)
    download.next_range()
    return Checksum(algorithm, checksums.to_text(hasher.digest()))
