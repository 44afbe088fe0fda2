"""Canned ACLs, grant headers, object ownership, and the secrets of bucket keys."""

import hashlib
import hmac

import pytest

from s3srv.auth import acl
from s3srv.auth.bucket_keys import bucket_secret
from s3srv.auth.model import ROOT, PublicAccessBlock
from s3srv.errors import S3Error
from tests.auth.world import BUCKET_KEY, GUEST, OWNER, Bucket, grant

ENFORCED = Bucket(ownership="BucketOwnerEnforced")


@pytest.mark.parametrize(
    ("name", "others", "public"),
    [
        ("private", set(), False),
        ("public-read", {(acl.ALL_USERS, "READ")}, True),
        ("public-read-write", {(acl.ALL_USERS, "READ"), (acl.ALL_USERS, "WRITE")}, True),
        ("authenticated-read", {(acl.AUTHENTICATED_USERS, "READ")}, True),
        ("aws-exec-read", {(acl.EC2_ID, "READ")}, False),
        ("bucket-owner-read", {(OWNER.id, "READ")}, False),
        ("bucket-owner-full-control", {(OWNER.id, "FULL_CONTROL")}, False),
        (
            "log-delivery-write",
            {(acl.LOG_DELIVERY, "WRITE"), (acl.LOG_DELIVERY, "READ_ACP")},
            False,
        ),
    ],
)
def test_a_canned_acl_adds_to_the_owners_full_control(name, others, public):
    grants = acl.canned_grants(name, GUEST.id, OWNER.id)
    pairs = {(each.grantee, each.permission) for each in acl.effective_grants(grants, GUEST.id)}
    assert pairs == {(GUEST.id, "FULL_CONTROL")} | others
    assert acl.is_public(grants) == public


def test_other_canned_acls_are_refused():
    with pytest.raises(S3Error, match="InvalidArgument"):
        acl.canned_grants("public", OWNER.id, OWNER.id)


def test_a_grant_header_lists_quoted_and_bare_grantees():
    header = f'id="a, b",ID = 7 , emailaddress=x@example.com, uri="{acl.ALL_USERS}"'
    assert acl.parse_grant_header(header) == [
        ("id", "a, b"),
        ("id", "7"),
        ("emailAddress", "x@example.com"),
        ("uri", acl.ALL_USERS),
    ]


@pytest.mark.parametrize("header", ["", "7", "id=", 'id="7', "id=7 id=8", "name=x", "uri=nobody"])
def test_a_malformed_grant_header_is_refused(header):
    with pytest.raises(S3Error, match="InvalidArgument"):
        acl.parse_grant_header(header)


@pytest.mark.parametrize(
    ("ownership", "caller", "canned", "owner"),
    [
        (None, GUEST, None, GUEST),
        (None, ROOT, None, OWNER),
        (None, BUCKET_KEY, None, OWNER),
        ("ObjectWriter", GUEST, "bucket-owner-full-control", GUEST),
        ("BucketOwnerPreferred", GUEST, "private", GUEST),
        ("BucketOwnerPreferred", GUEST, "bucket-owner-full-control", OWNER),
        ("BucketOwnerEnforced", GUEST, None, OWNER),
        ("BucketOwnerEnforced", GUEST, "bucket-owner-full-control", OWNER),
        ("BucketOwnerEnforced", OWNER, "private", OWNER),
    ],
)
def test_ownership_controls_decide_who_owns_a_new_object(ownership, caller, canned, owner):
    assert acl.object_owner(Bucket(ownership=ownership), caller, canned) == owner.id


def test_a_bucket_with_acls_disabled_takes_only_its_owners_full_control():
    acl.check_acl_allowed(ENFORCED, None, OWNER.id)
    acl.check_acl_allowed(ENFORCED, (grant(OWNER, "FULL_CONTROL"),), OWNER.id)
    with pytest.raises(S3Error, match="AccessControlListNotSupported"):
        acl.check_acl_allowed(ENFORCED, (grant(GUEST, "READ"),), OWNER.id)
    with pytest.raises(S3Error, match="AccessControlListNotSupported"):
        acl.object_owner(ENFORCED, GUEST, "private")


def test_block_public_acls_refuses_only_public_grants():
    bucket = Bucket(public_access_block=PublicAccessBlock(block_public_acls=True))
    acl.check_acl_allowed(bucket, (grant(GUEST, "READ"),), OWNER.id)
    with pytest.raises(S3Error, match=r"AccessDenied.*BlockPublicAcls"):
        acl.check_acl_allowed(bucket, acl.canned_grants("public-read", "a", "a"), "a")


@pytest.mark.parametrize(("generation", "message"), [(0, b"photos"), (12, b"photos:12")])
def test_a_bucket_secret_is_the_hmac_of_the_name_and_its_generation(generation, message):
    expected = hmac.new("sécret".encode(), message, hashlib.sha256).hexdigest()
    assert bucket_secret("sécret", "photos", generation) == expected
