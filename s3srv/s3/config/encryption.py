"""GET, PUT and DELETE of a bucket's ?encryption."""

import re
from typing import get_args

from s3srv.errors import S3Error, invalid_argument
from s3srv.index.configs import DefaultEncryption, EncryptionAlgorithm
from s3srv.operations import settings
from s3srv.operations.settings import ENCRYPTION
from s3srv.s3 import xml
from s3srv.s3.config.editing import delete_setting, get_setting, missing, put_setting
from s3srv.s3.config.elements import choice
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.store.bucket_defaults import SSE_S3

_ROOT = "ServerSideEncryptionConfiguration"
_DEFAULT = "ApplyServerSideEncryptionByDefault"
_BLOCKED = "BlockedEncryptionTypes"
_ALGORITHMS: tuple[EncryptionAlgorithm, ...] = get_args(EncryptionAlgorithm)
# It comes back in a header of every object that it encrypts.
_KEY_ID = re.compile(r"[ -~]{1,2048}")


async def get_encryption(request: Request) -> Reply:
    config = get_setting(request, ENCRYPTION)
    if config is None:
        raise missing(request, "ServerSideEncryptionConfigurationNotFoundError")
    default = xml.leaf("SSEAlgorithm", config.algorithm)
    default += xml.leaf("KMSMasterKeyID", config.kms_key_id)
    blocked = "".join(xml.leaf("EncryptionType", name) for name in config.blocked)
    rule = xml.node(
        "Rule",
        xml.node(_DEFAULT, default) if default else "",
        xml.leaf("BucketKeyEnabled", config.bucket_key),
        xml.node(_BLOCKED, blocked) if blocked else "",
    )
    return xml_reply(_ROOT, rule)


async def put_encryption(request: Request) -> Reply:
    await put_setting(request, ENCRYPTION, _read_configuration)
    return Reply()


async def delete_encryption(request: Request) -> Reply:
    if not request.mode.falls_back_to_sse_s3:
        return await delete_setting(request, ENCRYPTION)
    await settings.put(request.actor, request.bucket, ENCRYPTION, SSE_S3)
    return Reply(204)


async def _read_configuration(request: Request) -> DefaultEncryption | None:
    rule = (await request.read_xml(_ROOT)).only("Rule").child("Rule")
    if not rule.only(_DEFAULT, "BucketKeyEnabled", _BLOCKED).children:
        raise xml.malformed(f"Rule lacks {_DEFAULT}")
    algorithm, key_id = _read_default(rule.find(_DEFAULT))
    if algorithm is None and request.mode.falls_back_to_sse_s3:
        algorithm = SSE_S3.algorithm
    bucket_key = bool(rule.boolean("BucketKeyEnabled"))
    return DefaultEncryption(algorithm, key_id, bucket_key, _read_blocked(rule.find(_BLOCKED)))


def _read_default(element: xml.Element | None) -> tuple[EncryptionAlgorithm | None, str | None]:
    if element is None:
        return None, None
    algorithm = choice(element.only("SSEAlgorithm", "KMSMasterKeyID"), "SSEAlgorithm", _ALGORITHMS)
    key_id = (element.get("KMSMasterKeyID") or "").strip() or None
    if key_id and algorithm == "AES256":
        message = "A KMSMasterKeyID applies only if the SSEAlgorithm is aws:kms or aws:kms:dsse."
        raise invalid_argument(_DEFAULT, key_id, message)
    if key_id and not _KEY_ID.fullmatch(key_id):
        message = "A KMSMasterKeyID must be at most 2048 printable ASCII characters."
        raise invalid_argument("KMSMasterKeyID", key_id, message)
    return algorithm, key_id


def _read_blocked(element: xml.Element | None) -> tuple[str, ...]:
    blocked = tuple(element.only("EncryptionType").texts("EncryptionType")) if element else ()
    if blocked not in ((), ("NONE",), ("SSE-C",)):
        raise S3Error("InvalidArgument", f"{_BLOCKED} must hold either SSE-C or NONE.")
    return blocked
