"""AWS's rules for the names, the payloads and the number of annotations."""

import codecs
import string
import unicodedata

from s3srv.errors import S3Error
from s3srv.index.records import Encryption
from s3srv.store.body import Body
from s3srv.store.encryption import CUSTOMER, EncryptionRequest

MAX_ANNOTATIONS = 1000
MAX_NAME_BYTES = 512
MAX_PAYLOAD_BYTES = 1024 * 1024

_RESERVED = ("aws", "s3")
_NOT_LETTERS = frozenset(string.digits + "_.-")
_ALPHABET = "can hold only letters, the digits 0 to 9, underscores, periods and hyphens"


def check_name(name: str) -> None:
    if not name or not _in_alphabet(name):
        message = f"An annotation's name cannot be empty, and {_ALPHABET}."
        raise S3Error("InvalidAnnotationName", message, AnnotationName=name)
    if (size := len(name.encode())) > MAX_NAME_BYTES:
        raise S3Error("AnnotationNameTooLong", Size=size, MaxSizeAllowed=MAX_NAME_BYTES)
    if name.lower().startswith(_RESERVED):
        message = "An annotation's name cannot start with aws or s3, in upper or lower case."
        raise S3Error("InvalidAnnotationName", message, AnnotationName=name)


def check_prefix(prefix: str) -> None:
    if not _in_alphabet(prefix) or len(prefix.encode()) > MAX_NAME_BYTES:
        message = f"An annotation prefix can have at most {MAX_NAME_BYTES} bytes, and {_ALPHABET}."
        raise S3Error("InvalidPrefix", message, AnnotationPrefix=prefix)


def refuse_customer_key(encryption: Encryption | EncryptionRequest | None) -> None:
    if encryption and encryption.algorithm == CUSTOMER:
        raise S3Error(
            "InvalidRequest",
            "An object encrypted with SSE-C cannot have annotations. "
            "A copy can leave them out with x-amz-object-annotation-directive: EXCLUDE.",
        )


def check_payload(body: Body) -> None:
    """Refuse a wrong size at once if it is declared. The rest is checked as the body is read."""
    if body.size is not None:
        _check_size(body.size)
    read, decoder, size = body.read, codecs.getincrementaldecoder("utf-8")(), 0

    async def read_and_check() -> bytes | memoryview:
        nonlocal size
        chunk = await read()
        size += len(chunk)
        _check_size(size)
        try:
            decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError:
            raise S3Error("UnsupportedMediaType") from None
        return chunk

    body.read = read_and_check


def _check_size(size: int) -> None:
    if not size:
        raise S3Error("InvalidRequest", "An annotation's payload must have at least one byte.")
    if size > MAX_PAYLOAD_BYTES:
        message = "An annotation's payload can have at most 1 MiB."
        raise S3Error(
            "EntityTooLarge", message, ProposedSize=size, MaxSizeAllowed=MAX_PAYLOAD_BYTES
        )


def _in_alphabet(text: str) -> bool:
    """Letters of any language. Many scripts write their vowels as marks."""
    return all(unicodedata.category(one)[0] in "LM" for one in set(text) - _NOT_LETTERS)
