"""Which encryption a write gets, and the keys that wrap objects' data keys."""

import os

from msgspec import Struct

from s3srv.engine.rows import KeyValueStore, Txn
from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.records import Bucket, Encryption
from s3srv.key_derivation import derive, fingerprint
from s3srv.store import kms
from s3srv.store.encryption import CUSTOMER, EncryptionRequest, Wrapper

CUSTOMER_KEY_BYTES = 32


class DataKey(Struct, frozen=True):
    key: bytes
    record: Encryption

    @property
    def hides_md5(self) -> bool:
        """As on AWS, the ETag is the MD5 only of plain and SSE-S3 objects."""
        return self.record.algorithm != "AES256" and not self.record.was_sse_s3

    def __repr__(self) -> str:
        return f"DataKey({self.record.algorithm!r})"


def refuse_blocked(bucket: Bucket, encryption: EncryptionRequest | Encryption | None) -> None:
    blocked = bucket.encryption.blocked if bucket.encryption else ()
    if encryption and encryption.algorithm == CUSTOMER and "SSE-C" in blocked:
        raise S3Error("AccessDenied", "This bucket blocks uploads that specify SSE-C.")


class Keyring:
    def __init__(self, kv: KeyValueStore, master_key: bytes | None, region: str) -> None:
        self._kv = kv
        self._region = region
        self._master_key = master_key

    def choose(self, bucket: Bucket, asked: EncryptionRequest | None) -> EncryptionRequest | None:
        """What was asked for, completed from the bucket's default."""
        default = bucket.encryption
        if asked is None:
            if default is None or default.algorithm is None:
                return None
            asked = EncryptionRequest(default.algorithm, kms_key_id=default.kms_key_id)
        refuse_blocked(bucket, asked)
        if not asked.algorithm.startswith("aws:kms"):
            return asked
        bucket_key = asked.bucket_key
        return EncryptionRequest(
            asked.algorithm,
            kms_key_id=asked.kms_key_id or self.kms_arn(bucket, kms.DEFAULT_KEY),
            kms_context=asked.kms_context,
            bucket_key=bool(default and default.bucket_key) if bucket_key is None else bucket_key,
        )

    def kms_arn(self, bucket: Bucket, name: str) -> str:
        return kms.key_arn(name, bucket, self._region)

    async def lock(self, request: EncryptionRequest, key: bytes | None = None) -> DataKey:
        """Wrap a data key, by default a new one, as `request` says."""
        key = key or os.urandom(32)
        wrapping = self._wrapping_key(request.algorithm, request.kms_key_id, request.customer_key)
        if request.algorithm != CUSTOMER:
            await self._record_fingerprint()
        record = Encryption(
            request.algorithm,
            Wrapper(wrapping).wrap(key),
            request.kms_key_id,
            request.kms_context,
            bool(request.bucket_key),
        )
        return DataKey(key, record)

    def unlock(
        self, record: Encryption | None, customer_key: bytes | None, *, to_read: bool = False
    ) -> DataKey | None:
        """The data key of an object or upload. Refuses a missing, needless or wrong SSE-C key.

        As on AWS, a wrong key is a 403 for a read of an object, and a 400 for all else.
        """
        needs_customer_key = record is not None and record.algorithm == CUSTOMER
        if needs_customer_key and customer_key is None:
            raise S3Error(
                "InvalidRequest",
                "The object was stored using a form of Server Side Encryption. "
                "The correct parameters must be provided to retrieve the object.",
            )
        if customer_key is not None and not needs_customer_key:
            raise S3Error(
                "InvalidRequest", "The encryption parameters are not applicable to this object."
            )
        if record is None:
            return None
        wrapping = self._wrapping_key(record.algorithm, record.kms_key_id, customer_key)
        key = Wrapper(wrapping).unwrap(record.wrapped_key)
        # HMAC pads its key with zeros, so a key of another length could derive the right one.
        if key is not None and (customer_key is None or len(customer_key) == CUSTOMER_KEY_BYTES):
            return DataKey(key, record)
        if needs_customer_key:
            code = "AccessDenied" if to_read else "InvalidRequest"
            raise S3Error(code, "The provided encryption key is not the one that was used.")
        raise S3Error(
            "MasterKeyUnavailable",
            "The server's master key is not the one that this object was encrypted with, or the "
            "object's stored data key is damaged.",
        )

    def rewrap(self, record: Encryption, kms_key_id: str, *, bucket_key: bool) -> Encryption:
        """The data key of an SSE-S3 or SSE-KMS object, wrapped under another KMS key."""
        old = self.unlock(record, None)
        assert old is not None
        wrapped = Wrapper(self._wrapping_key("aws:kms", kms_key_id, None)).wrap(old.key)
        return Encryption(
            "aws:kms", wrapped, kms_key_id, record.kms_context, bucket_key, not old.hides_md5
        )

    def can_unlock(self, record: Encryption | None, customer_key: bytes | None) -> bool:
        """Whether there is a key to try, for requests that work without one and show less."""
        if record is None or customer_key is not None:
            return True
        return record.algorithm != CUSTOMER and self._master_key is not None

    def _wrapping_key(self, algorithm: str, name: str | None, customer_key: bytes | None) -> bytes:
        if algorithm == CUSTOMER:
            assert customer_key is not None
            return derive(customer_key, b"sse-c")
        if self._master_key is None:
            raise S3Error("MasterKeyUnavailable")
        return derive(self._master_key, b"sse-s3" if name is None else b"kms " + name.encode())

    async def _record_fingerprint(self) -> None:
        """From now on, a start with another master key is refused."""
        assert self._master_key is not None
        if await self._kv.read(lambda view: view.get(keys.MASTER_KEY)) is None:
            await self._kv.transact(_put_fingerprint, fingerprint(self._master_key))


def _put_fingerprint(txn: Txn, value: bytes) -> None:
    txn.put(keys.MASTER_KEY, value)
