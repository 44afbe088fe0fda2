"""Reading one object, and how much of its record a caller may see."""

from msgspec import Struct
from msgspec.structs import replace

from s3srv import batching
from s3srv.auth.model import ANONYMOUS
from s3srv.errors import S3Error
from s3srv.index.records import Version
from s3srv.operations.access_log_records import log_part
from s3srv.operations.actor import Actor, Target
from s3srv.store.download import Download
from s3srv.store.encrypted_checksums import seal_if_unlocked
from s3srv.store.encryption import CUSTOMER
from s3srv.store.locks import require_lock_enabled

_GET = "s3:GetObject"
_GET_ONE_OF_MANY = "BATCH.GET.OBJECT"
_GET_TAGS = "s3:GetObjectTagging"
_GET_RETENTION = "s3:GetObjectRetention"
_GET_HOLD = "s3:GetObjectLegalHold"


class Opened(Struct, gc=False):
    """An object that the caller may read. The caller closes `download`."""

    download: Download
    version: Version
    # With the bucket as it was when `version` was read. Decide any further right on this target.
    target: Target


class Description(Struct, frozen=True):
    """A version without the fields that the caller may not see."""

    version: Version
    shows_metadata: bool
    shows_tags: bool
    # Whether an anonymous caller in the same circumstances could read it.
    public: bool


async def open_object(actor: Actor, target: Target, action: str = _GET) -> Opened:
    objects = actor.store.objects
    download = await objects.open(target.bucket, target.key, target.version_id, at=target.at)
    if download.bucket is not target.bucket:  # the object may be newer than the policy first read
        target = replace(target, bucket=download.bucket)
    try:
        opened = Opened(download, actor.existing(action, target, download.version), target)
        await batching.end_stage()
    except BaseException:
        download.close()
        raise
    return opened


async def open_listed(actor: Actor, target: Target) -> Opened | S3Error | None:
    """For one of many objects. Returns the refusal, or None if it has gone since it was listed."""
    listed_in, target = target.bucket, await actor.renewed_target(target)
    download = await actor.store.objects.open(target.bucket, target.key, at=target.at)
    target, version, refusal = replace(target, bucket=download.bucket), download.version, None
    if version is not None and not version.delete_marker:
        try:
            actor.require(_GET, target, version)
        except S3Error as error:
            refusal = error
            log_part(actor, _GET_ONE_OF_MANY, target, error)
        else:
            log_part(actor, _GET_ONE_OF_MANY, target, 200, version.size)
            return Opened(download, version, target)
    download.close()
    if refusal and target.bucket != listed_in:  # the refusal names the key
        actor.require("s3:ListBucket", Target(target.bucket, target.key))
    return refusal


async def open_attributes(actor: Actor, target: Target) -> Opened:
    opened = await open_object(actor, target, "s3:GetObjectAttributes")
    try:
        actor.require(_GET, opened.target, opened.version)
    except BaseException:
        opened.download.close()
        raise
    return opened


async def find_object(actor: Actor, target: Target) -> Version:
    """Like `open_object`, without the bytes."""
    return await _find(actor, _GET, target)


async def find_for_acl(actor: Actor, target: Target) -> Version:
    return await _find(actor, "s3:GetObjectAcl", target)


async def find_for_tags(actor: Actor, target: Target) -> Version:
    return await _find(actor, _GET_TAGS, target)


async def find_for_retention(actor: Actor, target: Target) -> Version:
    version = await _find(actor, _GET_RETENTION, target)
    require_lock_enabled(target.bucket)
    return version


async def find_for_legal_hold(actor: Actor, target: Target) -> Version:
    version = await _find(actor, _GET_HOLD, target)
    require_lock_enabled(target.bucket)
    return version


def redacted(actor: Actor, target: Target, version: Version) -> Version:
    """`version` without the tags and the locks that the caller may not read."""
    if version.tags and not shows_tags(actor, target, version):
        return replace(_without_locks(actor, target, version), tags={})
    return _without_locks(actor, target, version)


def describe(actor: Actor, target: Target, version: Version) -> Description:
    """For a version that the caller has just read or written."""
    metadata, tags = shows_metadata(actor, target, version), shows_tags(actor, target, version)
    shown = _limited(_without_locks(actor, target, version), metadata=metadata, tags=tags)
    if shown.encryption and shown.checksum:
        seal = seal_if_unlocked(actor.store.objects.keyring, shown.encryption, None)
        shown = replace(shown, checksum=seal.open(shown.checksum) if seal else None)
    return Description(shown, metadata, tags, is_public(actor, target, version))


def describe_listed(actor: Actor, target: Target, version: Version) -> Description:
    """For an entry of a listing, which shows no checksum, locks or access."""
    metadata = shows_metadata(actor, target, version)
    tags = bool(version.tags) and shows_tags(actor, target, version)
    unlocked = replace(version, checksum=None, retention=None, legal_hold=None)
    return Description(_limited(unlocked, metadata=metadata, tags=tags), metadata, tags, False)


def needs_customer_key(version: Version) -> bool:
    return version.encryption is not None and version.encryption.algorithm == CUSTOMER


def shows_metadata(actor: Actor, target: Target, version: Version) -> bool:
    """As on AWS, only a request with the customer's key sees an SSE-C object's metadata."""
    return not needs_customer_key(version) and actor.may(_GET, target, version)


def shows_tags(actor: Actor, target: Target, version: Version) -> bool:
    return actor.may(_GET_TAGS, target, version)


def shown_annotations(actor: Actor, target: Target, version: Version) -> int:
    """How many it has, or 0 if the caller may not list them."""
    if version.annotations and actor.may("s3:ListObjectAnnotations", target, version):
        return version.annotations.count
    return 0


def is_public(actor: Actor, target: Target, version: Version) -> bool:
    return replace(actor, caller=ANONYMOUS).may(_GET, Target(target.bucket, target.key), version)


async def _find(actor: Actor, action: str, target: Target) -> Version:
    opened = await open_object(actor, target, action)
    opened.download.close()
    return opened.version


def _without_locks(actor: Actor, target: Target, version: Version) -> Version:
    shown = version
    if version.retention and not actor.may(_GET_RETENTION, target, version):
        shown = replace(shown, retention=None)
    if version.legal_hold is not None and not actor.may(_GET_HOLD, target, version):
        shown = replace(shown, legal_hold=None)
    return shown


def _limited(version: Version, *, metadata: bool, tags: bool) -> Version:
    if not metadata:
        version = replace(version, headers={}, metadata={}, checksum=None)
    return version if tags else replace(version, tags={})
