"""A service writes only where the target bucket allows it, and as any other writer does."""

import pytest

from s3srv.auth.acl import ALL_USERS, LOG_DELIVERY
from s3srv.auth.model import INVENTORY_SERVICE, LOGGING_SERVICE, Grant, PublicAccessBlock
from s3srv.index.configs import DefaultEncryption
from s3srv.index.records import Quota
from s3srv.operations.services import Destination, deliver
from s3srv.operations.writes import NewObject
from s3srv.store.body import Body, body_of
from tests.auth.world import policy, statement
from tests.store.harness import OWNER, refused

pytestmark = pytest.mark.usefixtures("each_engine")

LOGGER = {"Service": LOGGING_SERVICE}
LOG_WRITE = (Grant("Group", LOG_DELIVERY, "WRITE"),)
RESTRICTED = PublicAccessBlock(restrict_public_buckets=True)


def allow(principal=LOGGER, **fields):
    return statement(Principal=principal, Action="s3:PutObject", **fields)


def when(operator, key, value, principal=LOGGER):
    return allow(principal, Condition={operator: {key: value}})


def deny_if(operator, key, value):
    return statement("Deny", Condition={operator: {key: value}})


def send(disk, service=LOGGING_SERVICE, owner=None, body=None):
    source, to = disk.bucket("source"), Destination("photos", owner)
    new, body = NewObject({}, {}), body or body_of(b"line")
    return disk.run(deliver(disk.store, service, source, to, "logs/1", new, body))


@pytest.mark.parametrize(
    "statements",
    [
        [allow()],
        [allow("*")],
        [when("ArnLike", "aws:SourceArn", "arn:aws:s3:::sou*")],
        [when("StringEquals", "aws:SourceAccount", OWNER)],
        [when("StringEquals", "s3:x-amz-acl", "bucket-owner-full-control")],
        [when("StringEquals", "aws:PrincipalServiceName", LOGGING_SERVICE, "*")],
        [allow(), deny_if("Bool", "aws:SecureTransport", False)],
        [allow(), deny_if("Bool", "aws:PrincipalIsAWSService", False)],
    ],
)
def test_a_policy_lets_a_service_write_for_the_buckets_owner(disk, statements):
    target = disk.bucket("photos", policy=policy(*statements))
    assert send(disk).owner == OWNER
    assert disk.run(disk.getting(target, "logs/1")) == b"line"


@pytest.mark.parametrize(
    "statements",
    [
        [],
        [allow({"Service": INVENTORY_SERVICE})],
        [allow({"AWS": [OWNER, LOGGING_SERVICE]})],
        [allow(Resource="arn:aws:s3:::photos/other/*")],
        [when("ArnLike", "aws:SourceArn", "arn:aws:s3:::other")],
        [when("StringEquals", "aws:SourceAccount", "stranger")],
        [when("StringEquals", "aws:PrincipalAccount", OWNER, "*")],
        [when("IpAddress", "aws:SourceIp", "0.0.0.0/0", "*")],
        [allow(), deny_if("NotIpAddress", "aws:SourceIp", "10.0.0.0/8")],
        [allow(), statement("Deny", Principal=None, NotPrincipal={"AWS": OWNER})],
    ],
)
def test_a_service_has_no_rights_of_its_own(disk, statements):
    target = disk.bucket("photos", policy=policy(*statements) if statements else None)
    with refused("AccessDenied"):
        send(disk)
    assert disk.run(disk.getting(target, "logs/1")) is None


def test_only_the_logging_service_is_in_the_log_delivery_group(disk):
    disk.bucket("photos", grants=LOG_WRITE)
    assert send(disk).size == 4
    with refused("AccessDenied"):
        send(disk, INVENTORY_SERVICE)


@pytest.mark.parametrize(
    "fields",
    [
        {"grants": LOG_WRITE, "ownership": "BucketOwnerEnforced"},
        {"grants": LOG_WRITE, "policy": policy(statement("Deny", Principal=LOGGER))},
        {"policy": policy(allow("*")), "public_access_block": RESTRICTED},
        {
            "grants": (Grant("Group", ALL_USERS, "WRITE"),),
            "public_access_block": PublicAccessBlock(ignore_public_acls=True),
        },
    ],
)
def test_a_grant_that_the_bucket_overrides_lets_no_service_in(disk, fields):
    disk.bucket("photos", **fields)
    with refused("AccessDenied"):
        send(disk)


def test_restricting_a_public_bucket_spares_a_service_that_it_names(disk):
    text = policy(allow(), statement(Action="s3:GetObject"))
    disk.bucket("photos", policy=text, public_access_block=RESTRICTED)
    assert send(disk).size == 4


def test_nothing_goes_to_a_bucket_that_is_missing_or_has_another_owner(disk):
    with refused("NoSuchBucket"):
        send(disk)
    disk.bucket("photos", grants=LOG_WRITE)
    with refused("AccessDenied"):
        send(disk, owner="former-owner")


def test_a_quota_binds_a_service(disk):
    disk.bucket("photos", grants=LOG_WRITE, quota=Quota(bytes=3))
    with refused("QuotaExceeded"):
        send(disk)


def test_a_streamed_delivery_is_whole_encrypted_and_versioned(disk):
    pieces = [b"a" * 200_000, b"b" * 200_000]
    unread = iter(pieces)

    async def read():
        return next(unread, b"")

    settings = {"versioning": "Enabled", "encryption": DefaultEncryption("AES256")}
    target = disk.bucket("photos", grants=LOG_WRITE, **settings)
    version = send(disk, body=Body(read))
    assert version.encryption.algorithm == "AES256"
    assert version.version_id != "null"
    assert disk.run(disk.getting(target, "logs/1")) == b"".join(pieces)
