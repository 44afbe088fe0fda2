"""UpdateObjectEncryption: wrapping a version's data key under another KMS key."""

from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.index.records import Version
from s3srv.operations.actor import Actor, Target
from s3srv.operations.write_rights import encryption_keys
from s3srv.store import kms, locks
from s3srv.store.change import Change
from s3srv.store.encryption import CUSTOMER, EncryptionRequest

_UPDATE = "s3:UpdateObjectEncryption"
_UNSUPPORTED = {None: "not encrypted", "aws:kms:dsse": "DSSE-KMS", CUSTOMER: "SSE-C"}


async def admit_update(actor: Actor, target: Target) -> None:
    found = await actor.store.objects.find(target.bucket, target.key, target.version_id)
    actor.require_chance([_UPDATE], target, actor.present(_UPDATE, target, found))


async def update_encryption(actor: Actor, target: Target, arn: str, *, bucket_key: bool) -> Version:
    """Only this version's row changes. Others that share its bytes keep their own wrapped key."""
    objects = actor.store.objects
    stated = encryption_keys(EncryptionRequest("aws:kms", kms_key_id=arn))

    def step(change: Change) -> Version:
        current = replace(target, bucket=change.bucket)
        version = actor.present(_UPDATE, current, change.find(target.key, target.version_id))
        actor.require(_UPDATE, current, version, stated)
        if kms.is_foreign(arn, change.bucket):
            message = "The KMS key must belong to the account that owns the bucket."
            raise S3Error("AccessDenied", message)
        old = version.encryption
        if old is None or old.algorithm in _UNSUPPORTED:
            kind = _UNSUPPORTED[old.algorithm if old else None]
            message = f"Only SSE-S3 and SSE-KMS objects can be updated. This object is {kind}."
            raise S3Error("InvalidRequest", message)
        if locks.is_locked(version, change.now):
            message = "The encryption of an object under retention or a legal hold cannot change."
            raise S3Error("AccessDenied", message)
        new = objects.keyring.rewrap(old, arn, bucket_key=bucket_key)
        return change.edit(target.key, replace(version, encryption=new), None)

    return await objects.change(target.bucket, actor.origin, step)
