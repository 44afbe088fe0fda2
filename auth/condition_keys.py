"""The condition keys that a policy may name, and their values for one access decision."""

from collections.abc import Sequence

from msgspec import Struct

from s3srv.auth.actions import (
    ANNOTATION_ACTIONS,
    ANNOTATION_CHANGES,
    ANNOTATION_LISTINGS,
    OBJECT_ACTIONS,
    RESOURCE_ACTIONS,
    s3_actions,
)
from s3srv.auth.context import (
    ACL_HEADERS,
    INVENTORY_FIELDS,
    REQUEST_TAG,
    REQUEST_TAG_KEYS,
    WRITE_HEADERS,
    Context,
    tag_values,
)
from s3srv.auth.model import BucketAccess, Caller, ObjectAccess
from s3srv.auth.principals import CALLER_KEYS

_EXISTING_TAG = "s3:existingobjecttag/"
_OWNER_KEYS = ("aws:resourceaccount", "s3:resourceaccount")
_REQUEST_KEYS = (
    "aws:currenttime",
    "aws:epochtime",
    "aws:referer",
    "aws:securetransport",
    "aws:sourceip",
    "aws:useragent",
    "s3:authtype",
    "s3:signatureage",
    "s3:signatureversion",
    "s3:tlsversion",
    "s3:x-amz-content-sha256",
)

_PUT = s3_actions("PutObject")

# A key has no value for other actions: `?prefix=` on a GetObject must not satisfy a condition.
_KEY_ACTIONS: dict[str, frozenset[str]] = {
    **dict.fromkeys((*CALLER_KEYS, *_OWNER_KEYS, *_REQUEST_KEYS), RESOURCE_ACTIONS),
    **dict.fromkeys(
        ("s3:prefix", "s3:delimiter", "s3:max-keys"), s3_actions("ListBucket ListBucketVersions")
    ),
    **dict.fromkeys(
        (f"s3:{name}" for name in ACL_HEADERS),
        s3_actions("PutObject PutObjectAcl PutObjectVersionAcl PutBucketAcl"),
    ),
    **dict.fromkeys((f"s3:{name}" for name in WRITE_HEADERS), _PUT),
    **dict.fromkeys(
        ("s3:x-amz-server-side-encryption", "s3:x-amz-server-side-encryption-aws-kms-key-id"),
        s3_actions("PutObject UpdateObjectEncryption"),
    ),
    **dict.fromkeys(
        (REQUEST_TAG, REQUEST_TAG_KEYS),
        s3_actions("PutObject PutObjectTagging PutObjectVersionTagging"),
    ),
    **dict.fromkeys(
        (
            "s3:object-lock-mode",
            "s3:object-lock-retain-until-date",
            "s3:object-lock-remaining-retention-days",
        ),
        s3_actions("PutObject PutObjectRetention"),
    ),
    "s3:object-lock-legal-hold": s3_actions("PutObject PutObjectLegalHold"),
    INVENTORY_FIELDS: s3_actions("PutInventoryConfiguration"),
    "s3:x-amz-copy-source": _PUT,
    "s3:x-amz-object-annotation-directive": _PUT,
    "s3:annotation-prefix": ANNOTATION_ACTIONS,
    "s3:max-annotation-results": ANNOTATION_LISTINGS,
    "s3:x-amz-object-if-match": ANNOTATION_CHANGES,
    "s3:if-none-match": _PUT,
    "s3:objectcreationoperation": _PUT,
    "s3:if-match": s3_actions("PutObject DeleteObject"),
    "s3:versionid": frozenset(action for action in OBJECT_ACTIONS if "Version" in action),
    _EXISTING_TAG: OBJECT_ACTIONS
    - s3_actions(
        "PutObject DeleteObject DeleteObjectVersion AbortMultipartUpload ListMultipartUploadParts"
    ),
}


def actions_with_key(key: str) -> frozenset[str]:
    """The actions for which the lower-case `key` can have a value; none if it is unknown."""
    family, slash, tag = key.partition("/")
    if slash and not tag:
        return frozenset()
    return _KEY_ACTIONS.get(family + slash, frozenset())


class Question(Struct, gc=False):
    """The input to a policy: a Context that also knows the caller and the resource."""

    caller: Caller
    action: str
    bucket: BucketAccess
    key: str | None
    obj: ObjectAccess | None
    request: Context
    # The request's main action, if it is not `action`. It decides which condition keys exist.
    asked_action: str | None = None

    @property
    def resource(self) -> str:
        """The resource's ARN, less its `arn:aws:s3:::`."""
        if self.action in OBJECT_ACTIONS:
            return f"{self.bucket.name}/{self.key or ''}"
        return self.bucket.name

    def __call__(self, name: str) -> Sequence[str]:
        if (self.asked_action or self.action) not in actions_with_key(name):
            return ()
        if name in CALLER_KEYS:
            value = CALLER_KEYS[name](self.caller)
            return () if value is None else (value,)
        if name in _OWNER_KEYS:
            return (self.bucket.owner,)
        if name.startswith(_EXISTING_TAG):
            return tag_values(self.obj.tags if self.obj else {}, name.removeprefix(_EXISTING_TAG))
        if name == "s3:prefix" and self.key:
            # To learn that an object key is missing, the caller must be allowed to list that key.
            return (self.key,)
        return self.request(name)
