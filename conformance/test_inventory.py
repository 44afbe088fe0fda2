"""Inventory reports, as they arrive in their destination. AWS would take a day to send one."""

import base64
import csv
import gzip
import hashlib
import json
import re
from datetime import UTC, datetime
from pathlib import Path

import pytest

from conformance.raw import RawClient
from conformance.server import ROOT_KEYS
from conformance.support import Upload, keys_in, put_policy, read, set_versioning, statement

# In the order of the columns.
FIELDS = """
    Size LastModifiedDate ETag StorageClass IsMultipartUploaded ReplicationStatus EncryptionStatus
    ObjectLockRetainUntilDate ObjectLockMode ObjectLockLegalHoldStatus ObjectLockEventHoldStatus
    ObjectLockEventHoldDuration IntelligentTieringAccessTier BucketKeyStatus ChecksumAlgorithm
    ObjectAccessControlList ObjectOwner LifecycleExpirationDate IntelligentTieringReferenceDate
    """.split()  # noqa: SIM905


class Inventories:
    """Those of one user, who has a bucket for their reports."""

    def __init__(self, server, s3, target):
        self.server, self.s3, self.target = server, s3, target

    def allow(self, source, account):
        conditions = {
            "ArnLike": {"aws:SourceArn": f"arn:aws:s3:::{source}"},
            "StringEquals": {
                "aws:SourceAccount": account,
                "s3:x-amz-acl": "bucket-owner-full-control",
            },
        }
        allow = statement("Allow", "s3:PutObject", f"{self.target}/*", Condition=conditions)
        put_policy(self.s3, self.target, allow | {"Principal": {"Service": "s3.amazonaws.com"}})

    def run(self, source, client=None, destination=None, **fields):
        """Put the inventory `list`, and return the task's status after its next round."""
        target = {"Bucket": f"arn:aws:s3:::{self.target}", "Format": "CSV"} | (destination or {})
        config = {
            "Id": "list",
            "IsEnabled": True,
            "Destination": {"S3BucketDestination": target},
            "IncludedObjectVersions": "Current",
            "Schedule": {"Frequency": "Daily"},
        }
        (client or self.s3).put_bucket_inventory_configuration(
            Bucket=source, Id="list", InventoryConfiguration=config | fields
        )
        pair = base64.b64encode(f"{ROOT_KEYS.access}:{ROOT_KEYS.secret}".encode()).decode()
        admin, headers = RawClient(self.server.admin_url, None), {"Authorization": f"Basic {pair}"}
        return json.loads(admin.request("POST", "/v1/_tasks/inventory?wait=true", headers).body)

    def files(self):
        return keys_in(self.s3, self.target)

    def read(self, key):
        return read(self.s3, self.target, key)

    def rows(self):
        [name] = [key for key in self.files() if key.endswith("/manifest.json")]
        manifest = json.loads(self.read(name))
        text = b"".join(gzip.decompress(self.read(file["key"])) for file in manifest["files"])
        return list(csv.DictReader(text.decode().splitlines(), manifest["fileSchema"].split(", ")))


@pytest.fixture
def source(make_bucket, owner):
    return make_bucket(owner.s3)


@pytest.fixture
def inventories(server, owner, source, make_bucket):
    inventories = Inventories(server, owner.s3, make_bucket(owner.s3))
    inventories.allow(source, owner.id)
    yield inventories
    # A failing inventory would stay in the shared server's status.
    owner.s3.delete_bucket_inventory_configuration(Bucket=source, Id="list")


def test_a_report_has_awss_layout_and_checksums(owner, source, inventories):
    for key in "in/a b+c", 'in/"q",\n한', "out":
        owner.s3.put_object(Bucket=source, Key=key, Body=b"abc")
    destination = {"Prefix": "pre", "AccountId": owner.id, "Encryption": {"SSES3": {}}}
    inventories.run(source, None, destination, Filter={"Prefix": "in/"}, OptionalFields=["Size"])
    checksum, manifest, data, symlink = inventories.files()
    described = json.loads(inventories.read(manifest))
    started = datetime.fromtimestamp(int(described.pop("creationTimestamp")) / 1000, UTC)
    folder, packed = f"pre/{source}/list", inventories.read(data)
    assert manifest == f"{folder}/{started:%Y-%m-%dT%H-%MZ}/manifest.json"
    assert checksum == f"{folder}/{started:%Y-%m-%dT%H-%MZ}/manifest.checksum"
    assert symlink == f"{folder}/hive/dt={started:%Y-%m-%d-%H-%M}/symlink.txt"
    assert re.fullmatch(rf"{folder}/data/[0-9a-f-]{{36}}\.csv\.gz", data)
    assert described == {
        "sourceBucket": source,
        "destinationBucket": f"arn:aws:s3:::{inventories.target}",
        "version": "2016-11-30",
        "fileFormat": "CSV",
        "fileSchema": "Bucket, Key, Size",
        "files": [
            {"key": data, "size": len(packed), "MD5checksum": hashlib.md5(packed).hexdigest()}
        ],
    }
    digest = hashlib.md5(inventories.read(manifest)).hexdigest()
    assert inventories.read(checksum).decode().strip() == digest
    assert inventories.read(symlink).decode() == f"s3://{inventories.target}/{data}"
    assert gzip.decompress(packed).decode() == (
        f'"{source}","in/%22q%22%2C%0A%ED%95%9C","3"\n"{source}","in/a+b%2Bc","3"\n'
    )
    for key in inventories.files():
        head = owner.s3.head_object(Bucket=inventories.target, Key=key)
        assert head["ServerSideEncryption"] == "AES256"


def test_a_report_of_all_versions_has_every_optional_field(owner, source, inventories, strict):
    s3, names = owner.s3, {"Bucket": source, "Key": "k"}
    model = s3.meta.service_model.shape_for("InventoryOptionalField")
    assert sorted(FIELDS) == sorted(model.enum)
    Upload(s3, source, "k", StorageClass="INTELLIGENT_TIERING").send(b"old").complete()
    set_versioning(s3, source)
    s3.put_object_lock_configuration(
        Bucket=source, ObjectLockConfiguration={"ObjectLockEnabled": "Enabled"}
    )
    marker = s3.delete_object(**names)["VersionId"]
    expiry = {"Date": datetime(2998, 1, 1, tzinfo=UTC)}
    rule = {"Status": "Enabled", "Filter": {}, "Expiration": expiry}
    s3.put_bucket_lifecycle_configuration(Bucket=source, LifecycleConfiguration={"Rules": [rule]})
    new = s3.put_object(
        **names,
        Body=b"newer",
        ACL="public-read",
        ChecksumAlgorithm="SHA256",
        ServerSideEncryption="aws:kms",
        BucketKeyEnabled=True,
        ObjectLockMode="GOVERNANCE",
        ObjectLockRetainUntilDate=datetime(2999, 1, 2, tzinfo=UTC),
        ObjectLockLegalHoldStatus="ON",
    )
    inventories.run(source, IncludedObjectVersions="All", OptionalFields=model.enum)
    latest, deleted, oldest = inventories.rows()
    assert list(latest) == ["Bucket", "Key", "VersionId", "IsLatest", "IsDeleteMarker", *FIELDS]
    acl = json.loads(base64.b64decode(latest.pop("ObjectAccessControlList")))
    everyone = "http://acs.amazonaws.com/groups/global/AllUsers"
    assert acl == {
        "version": "2022-11-10",
        "status": "AVAILABLE",
        "grants": [
            {"canonicalId": owner.id, "type": "CanonicalUser", "permission": "FULL_CONTROL"},
            {"uri": everyone, "type": "Group", "permission": "READ"},
        ],
    }
    assert {name: value for name, value in latest.items() if value} == {
        **names,
        "VersionId": new["VersionId"],
        "IsLatest": "true",
        "IsDeleteMarker": "false",
        "Size": "5",
        "LastModifiedDate": f"{s3.head_object(**names)['LastModified']:%Y-%m-%dT%H:%M:%S}.000Z",
        "ETag": new["ETag"].strip('"'),
        "StorageClass": "STANDARD",
        "IsMultipartUploaded": "false",
        "EncryptionStatus": "SSE-KMS",
        "ObjectLockRetainUntilDate": "2999-01-02T00:00:00.000Z",
        "ObjectLockMode": "GOVERNANCE",
        "ObjectLockLegalHoldStatus": "ON",
        "BucketKeyStatus": "ENABLED",
        "ChecksumAlgorithm": "SHA256",
        "ObjectOwner": owner.id,
        "LifecycleExpirationDate": "2998-01-01T00:00:00.000Z",
    }
    of_marker = {"VersionId": marker, "IsLatest": "false", "IsDeleteMarker": "true", "Size": ""}
    assert deleted.items() >= (of_marker | {"ETag": "", "ObjectOwner": owner.id}).items()
    of_oldest = {
        "VersionId": "",
        "IsMultipartUploaded": "true",
        "EncryptionStatus": "SSE-S3" if strict else "NOT-SSE",
        "ObjectLockLegalHoldStatus": "OFF",
        "IntelligentTieringAccessTier": "FREQUENT",
        "BucketKeyStatus": "DISABLED",
        "LifecycleExpirationDate": "",
    }
    assert oldest.items() >= of_oldest.items()


def test_nothing_is_written_unless_the_destination_allows_it(
    server, s3, owner, guest, source, inventories, make_bucket
):
    for client in guest.s3, s3:
        theirs = make_bucket(client)
        task = inventories.run(theirs, client)
        client.delete_bucket_inventory_configuration(Bucket=theirs, Id="list")
        assert task["outcome"] == "failed"
        assert f"{theirs}/list" in task["summary"]
        assert f"Inventory {theirs}/list" in server.log.read_text()
    assert inventories.run(source, None, {"AccountId": guest.id})["outcome"] == "failed"
    assert inventories.run(source, IsEnabled=False)["outcome"] == "ok"
    assert inventories.files() == []
    assert inventories.run(source, None, {"AccountId": owner.id})["outcome"] == "ok"
    assert inventories.rows() == []


def test_a_denied_user_cannot_write_through_a_grant_to_all_signed_users(
    server, owner, guest, make_bucket
):
    target, theirs = make_bucket(owner.s3), make_bucket(guest.s3)
    inventories = Inventories(server, owner.s3, target)
    users = "http://acs.amazonaws.com/groups/global/AuthenticatedUsers"
    owner.s3.put_bucket_acl(Bucket=target, GrantWrite=f"uri={users}")
    denial = statement("Deny", "s3:PutObject", f"{target}/*", Principal={"AWS": guest.id})
    put_policy(owner.s3, target, denial)
    task = inventories.run(theirs, guest.s3)
    guest.s3.delete_bucket_inventory_configuration(Bucket=theirs, Id="list")
    assert inventories.files() == []
    assert task["outcome"] == "failed"


@pytest.mark.strict_mode
def test_the_manuals_example_prints_the_object(only_s3srv, s3, capsys, bucket_names):
    page = (Path(__file__).parents[1] / "docs/reference/inventory.md").read_text()
    [code] = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(code.replace("photos", bucket_names()).replace("reports", bucket_names()), {"s3": s3})
    assert capsys.readouterr().out == "my cat.jpg 4\n"
