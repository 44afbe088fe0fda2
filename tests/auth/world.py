"""Callers, buckets, objects and policies to ask the authoriser about."""

import json
from dataclasses import dataclass, field
from types import SimpleNamespace

from s3srv.auth.authoriser import is_allowed
from s3srv.auth.context import Client, RequestContext
from s3srv.auth.model import Caller, Grant, Grants, PublicAccessBlock
from s3srv.auth.policy import validate_policy

OWNER = Caller("user", "owner-id", "owner")
GUEST = Caller("user", "guest-id", "guest")
STRANGER = Caller("user", "stranger-id", "stranger")
BUCKET_KEY = Caller("bucket-key", OWNER.id, "photos")

BUCKET_ARN = "arn:aws:s3:::photos"
OBJECTS_ARN = "arn:aws:s3:::photos/*"
NOW = 1_700_000_000  # 2023-11-14T22:13:20Z


@dataclass
class Bucket:
    name: str = "photos"
    owner: str = OWNER.id
    grants: Grants = None
    policy: str | None = None
    public_access_block: PublicAccessBlock | None = None
    ownership: str | None = None


@dataclass
class Object:
    owner: str = OWNER.id
    grants: Grants = None
    tags: dict = field(default_factory=dict)


def grant(caller, permission):
    return Grant("CanonicalUser", caller.id, permission)


def statement(effect="Allow", **fields):
    """A statement about everyone and everything. A field set to None is left out."""
    whole = {
        "Effect": effect,
        "Principal": "*",
        "Action": "s3:*",
        "Resource": [BUCKET_ARN, OBJECTS_ARN],
    } | fields
    return {name: value for name, value in whole.items() if value is not None}


def policy(*statements, version="2012-10-17"):
    return json.dumps({"Version": version, "Statement": statements})


def bucket_with(*statements, version="2012-10-17", **fields):
    text = policy(*statements, version=version)
    validate_policy(text, "photos")
    return Bucket(policy=text, **fields)


def context(headers=None, extra=None, request_tags=None, **facts):
    """`extra` holds the condition keys that an operation would supply."""
    signing = ("signature_version", "auth_type", "signed_at")
    signature = SimpleNamespace(**{name: facts.pop(name, None) for name in signing})
    defaults = {"source_ip": "192.0.2.7", "secure": False, "tls_version": None, "now": NOW}
    client = Client(**defaults | facts, headers=headers or {}, signature=signature)
    return RequestContext(client, extra or {}, request_tags or {})


def may(caller, action, bucket, obj=None, key=None, **request):
    name = action if ":" in action else f"s3:{action}"
    return is_allowed(caller, name, bucket, key, obj, context(**request))
