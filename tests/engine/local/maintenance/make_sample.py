"""Makes a small store with every kind of record, and notes what its server answers.

    python -m tests.engine.local.maintenance.make_sample tests/engine/local/maintenance/samples/NAME

Its keys are made up for it, and guard nothing.
"""

import json
import shutil
import sys
import tempfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from conformance.access_logs import put_logging
from conformance.server import ROOT_KEYS, Server
from conformance.support import Upload, put_policy, set_versioning, statement
from s3srv.auth.model import ROOT_ID
from s3srv.store.content import SHORT_LIST
from tests.engine.local.maintenance.answers import CUSTOMER_KEY, USER_KEYS, answers_of
from tests.engine.local.maintenance.support import BLOB_SIZE, body_of, native, run_task
from tests.store.harness import Harness
from tests.store.long_lists import Lists, lines
from tests.tasks.receiver import Receiver, notify_of_new_objects

_FAR_OFF = datetime(2999, 1, 1, tzinfo=UTC)
_WEBHOOKS = ("hook", "audit")
_FIFTY_YEARS = str(50 * 365 * 86400)
# A server makes these again. Git would keep neither their modes nor their holes.
_LEFT_OUT = ("BALLAST", "HOLD", "LOCK", "LOG*", "*.log")


def make_sample(folder):
    """`folder` gets data/ and answers.json. There are two checkpoints, and journal after them."""
    with tempfile.TemporaryDirectory() as scratch, Receiver() as receiver:
        receiver.answer = lambda _: 503
        server = Server(scratch, *(f"--webhook={name}={receiver.url}" for name in _WEBHOOKS))
        server.data.mkdir()
        root = {"access_key": ROOT_KEYS.access, "secret_key": ROOT_KEYS.secret}
        (server.data / "root.key").write_text(json.dumps(root))
        with server:
            for fill in _users, _plain, _versions, _secrets, _locks, _configurations, _removed_user:
                fill(server)
            _named_configurations(server)
            server.stop()
        with Server(scratch, "--strict", *server.flags) as strict:
            _written_under_strict(strict)
            strict.stop()
        with closing(Harness(server.data)) as store:
            store.reclaim()
            store.run(store.store.engine.housekeeping.checkpoint())
        with server:
            _forks(server)
            _archived(server)
            _annotations(server)
            _after_the_checkpoints(server)
            answers = answers_of(server)
            server.stop()
        with closing(Lists(server.data, "plain")) as store:
            _lists_to_be_freed(store)
            store.run(store.store.engine.kv.maintain_index(lambda index: index.flush()))
        shutil.copytree(server.data, folder / "data", ignore=shutil.ignore_patterns(*_LEFT_OUT))
    (folder / "answers.json").write_text(json.dumps(answers, indent=1, sort_keys=True) + "\n")


def _put(s3, bucket, key, size=100, **parameters):
    return s3.put_object(Bucket=bucket, Key=key, Body=body_of(key, size), **parameters)


def _users(server):
    keys = {"access_key": USER_KEYS.access, "secret_key": USER_KEYS.secret}
    native(server, "POST", "_users", name="reader", email="reader@example.com", **keys)
    theirs = server.endpoint.using(USER_KEYS).client()
    theirs.create_bucket(Bucket="theirs")
    _put(theirs, "theirs", "note")
    theirs.put_bucket_acl(Bucket="theirs", ACL="public-read-write")
    anyone = server.endpoint.using(None).client()
    _put(anyone, "theirs", "dropped")
    Upload(anyone, "theirs", "being dropped")
    theirs.put_bucket_acl(Bucket="theirs", ACL="private")
    native(server, "POST", "_buckets/theirs/key")
    native(server, "PATCH", "_buckets/theirs", quota={"bytes": 10**9, "objects": 1000})
    native(server, "PATCH", "_users/reader", quota={"bytes": 10**10}, may_create_buckets=False)


def _plain(server):
    s3, raw = server.client(), server.endpoint.raw()
    s3.create_bucket(Bucket="plain", CreateBucketConfiguration={"LocationConstraint": "eu-west-1"})
    _put(s3, "plain", "empty", 0)
    _put(s3, "plain", "blob", BLOB_SIZE)
    _put(s3, "plain", "odd/../한글 &+%", ChecksumAlgorithm="SHA256")
    _put(
        s3,
        "plain",
        "described",
        ContentType="text/plain",
        CacheControl="no-cache",
        Metadata={"colour": "blue"},
        Tagging="kind=sample",
        ACL="public-read",
        StorageClass="STANDARD_IA",
    )
    s3.copy_object(Bucket="plain", Key="copy", CopySource="plain/blob")
    _put(s3, "plain", "appended")
    _put(s3, "plain", "appended", WriteOffsetBytes=100)
    finished = Upload(s3, "plain", "multipart", ChecksumAlgorithm="SHA1")
    finished.send(body_of("multipart", 300)).complete()
    described = {"Metadata": {"a": "b"}, "Tagging": "c=d", "ContentType": "text/csv"}
    unfinished = Upload(
        s3,
        "plain",
        "unfinished",
        ChecksumAlgorithm="CRC32C",
        ACL="public-read",
        StorageClass="ONEZONE_IA",
        ServerSideEncryption="AES256",
        **described,
    )
    unfinished.send(body_of("unfinished", 300))
    expiry = {"x-s3srv-expires-in": _FIFTY_YEARS}
    assert raw.request("PUT", "/plain/expiring", expiry, b"one day").status == 200
    assert raw.request("POST", "/plain/expiring?uploads", expiry).status == 200
    conditions = {
        "If-Match": "*",
        "If-None-Match": '"other"',
        "If-Modified-Since": "Mon, 01 Jan 2001 00:00:00 GMT",
        "If-Unmodified-Since": "Fri, 01 Jan 2100 00:00:00 GMT",
    }
    assert raw.request("POST", "/plain/copy?uploads", conditions).status == 200


def _versions(server):
    s3 = server.client()
    s3.create_bucket(Bucket="versions")
    _put(s3, "versions", "history", 10)
    set_versioning(s3, "versions")
    _put(s3, "versions", "history", 20)
    _put(s3, "versions", "history", 30)
    _put(s3, "versions", "deleted")
    s3.delete_object(Bucket="versions", Key="deleted")


def _secrets(server):
    s3 = server.client()
    s3.create_bucket(Bucket="secrets")
    _put(s3, "secrets", "sse-s3", 70_000, ServerSideEncryption="AES256")
    _put(s3, "secrets", "sse-c", **CUSTOMER_KEY)
    rule = {
        "ApplyServerSideEncryptionByDefault": {"SSEAlgorithm": "aws:kms", "KMSMasterKeyID": "pay"},
        "BucketKeyEnabled": True,
        "BlockedEncryptionTypes": {"EncryptionType": ["SSE-C"]},
    }
    s3.put_bucket_encryption(Bucket="secrets", ServerSideEncryptionConfiguration={"Rules": [rule]})
    _put(s3, "secrets", "by-default")
    _put(
        s3,
        "secrets",
        "sse-kms",
        ServerSideEncryption="aws:kms",
        SSEKMSEncryptionContext="eyJhIjoiYiJ9",
    )


def _locks(server):
    s3 = server.client()
    s3.create_bucket(Bucket="locks", ObjectLockEnabledForBucket=True)
    rule = {"DefaultRetention": {"Mode": "GOVERNANCE", "Years": 50}}
    configuration = {"ObjectLockEnabled": "Enabled", "Rule": rule}
    s3.put_object_lock_configuration(Bucket="locks", ObjectLockConfiguration=configuration)
    held = {
        "ObjectLockMode": "COMPLIANCE",
        "ObjectLockRetainUntilDate": _FAR_OFF,
        "ObjectLockLegalHoldStatus": "ON",
    }
    _put(s3, "locks", "held", **held)
    Upload(s3, "locks", "to-be-held", **held)


def _configurations(server):
    s3, site = server.client(), {"Bucket": "site"}
    s3.create_bucket(**site, ACL="public-read", ObjectOwnership="BucketOwnerPreferred")
    put_policy(s3, "site", statement("Allow", "s3:GetObject", "site/*"))
    s3.put_public_access_block(**site, PublicAccessBlockConfiguration={"BlockPublicAcls": True})
    s3.put_bucket_tagging(**site, Tagging={"TagSet": [{"Key": "team", "Value": "web"}]})
    cors = {"AllowedOrigins": ["*"], "AllowedMethods": ["GET"], "MaxAgeSeconds": 60, "ID": "all"}
    s3.put_bucket_cors(**site, CORSConfiguration={"CORSRules": [cors]})
    moved = {"Condition": {"KeyPrefixEquals": "old/"}, "Redirect": {"ReplaceKeyWith": "new"}}
    pages = {"IndexDocument": {"Suffix": "index.html"}, "ErrorDocument": {"Key": "404.html"}}
    s3.put_bucket_website(**site, WebsiteConfiguration={**pages, "RoutingRules": [moved]})
    # It matches nothing, so that time does not change the sample.
    rule = {
        "ID": "logs",
        "Status": "Enabled",
        "Filter": {"Prefix": "logs/"},
        "Expiration": {"Days": 365},
        "Transitions": [{"Days": 30, "StorageClass": "STANDARD_IA"}],
        "NoncurrentVersionExpiration": {"NoncurrentDays": 90},
        "NoncurrentVersionTransitions": [{"NoncurrentDays": 30, "StorageClass": "STANDARD_IA"}],
        "AbortIncompleteMultipartUpload": {"DaysAfterInitiation": 7},
    }
    s3.put_bucket_lifecycle_configuration(**site, LifecycleConfiguration={"Rules": [rule]})
    set_versioning(s3, "site")
    notify_of_new_objects(s3, "site", "hook")
    _put(s3, "site", "index.html")
    # The target does not let the logs in, so that reading the sample does not change it.
    s3.create_bucket(Bucket="logged")
    grant = {"Grantee": {"Type": "CanonicalUser", "ID": ROOT_ID}, "Permission": "READ"}
    by_day = {"PartitionedPrefix": {"PartitionDateSource": "EventTime"}}
    put_logging(s3, "logged", "site", TargetGrants=[grant], TargetObjectKeyFormat=by_day)


def _named_configurations(server):
    s3, billed = server.client(), {"Bucket": "billed"}
    s3.create_bucket(**billed)
    s3.put_bucket_accelerate_configuration(**billed, AccelerateConfiguration={"Status": "Enabled"})
    s3.put_bucket_request_payment(**billed, RequestPaymentConfiguration={"Payer": "Requester"})
    named = {**billed, "Id": "one"}
    wanted = {"Id": "one", "Filter": {"And": {"Prefix": "p", "Tags": [{"Key": "a", "Value": "b"}]}}}
    s3.put_bucket_metrics_configuration(**named, MetricsConfiguration=wanted)
    analytics = {**wanted, "StorageClassAnalysis": {}}
    s3.put_bucket_analytics_configuration(**named, AnalyticsConfiguration=analytics)
    tiers = [{"AccessTier": "ARCHIVE_ACCESS", "Days": 90}]
    tiering = {**wanted, "Status": "Enabled", "Tierings": tiers}
    s3.put_bucket_intelligent_tiering_configuration(
        **named, IntelligentTieringConfiguration=tiering
    )
    service = {"Service": "s3.amazonaws.com"}
    put_policy(s3, "billed", statement("Allow", "s3:PutObject", "billed/*", Principal=service))
    target = {"Bucket": "arn:aws:s3:::billed", "Format": "CSV", "Prefix": "reports"}
    inventory = {
        "Id": "one",
        "IsEnabled": True,
        "Destination": {"S3BucketDestination": target},
        "IncludedObjectVersions": "All",
        "OptionalFields": ["Size"],
        "Schedule": {"Frequency": "Weekly"},
    }
    s3.put_bucket_inventory_configuration(**named, InventoryConfiguration=inventory)
    run_task(server, "inventory")
    # Later reports are refused, so that time does not change the sample.
    s3.delete_bucket_policy(**billed)


def _removed_user(server):
    """The user's name is retired, and its bucket passes to root with events before and after."""
    s3 = server.client()
    native(server, "POST", "_users", name="leaver")
    native(server, "POST", "_buckets", name="inherited", owner="leaver")
    notify_of_new_objects(s3, "inherited", "audit")
    _put(s3, "inherited", "before")
    native(server, "DELETE", "_users/leaver")
    _put(s3, "inherited", "after")


def _written_under_strict(server):
    """Long version ids, a URL-encoded filter, and the events of a bucket that has a region."""
    s3, region = server.client(), "eu-west-1"
    s3.create_bucket(Bucket="strict", CreateBucketConfiguration={"LocationConstraint": region})
    set_versioning(s3, "strict")
    queue = {
        "QueueArn": f"arn:aws:sqs:{region}:0:audit",
        "Events": ["s3:ObjectCreated:*"],
        "Filter": {"Key": {"FilterRules": [{"Name": "prefix", "Value": "long+"}]}},
    }
    s3.put_bucket_notification_configuration(
        Bucket="strict", NotificationConfiguration={"QueueConfigurations": [queue]}
    )
    _put(s3, "strict", "long id")
    s3.delete_object(Bucket="strict", Key="long id")
    # An upload, during which an object comes and goes.
    s3.create_multipart_upload(Bucket="strict", Key="overtaken")
    gone = _put(s3, "strict", "overtaken")["VersionId"]
    s3.delete_object(Bucket="strict", Key="overtaken", VersionId=gone)


def _forks(server):
    """Copies that were appended to after their originals were: a fork, and a fork of that."""
    s3 = server.client()
    for offset in 0, 100:
        _put(s3, "plain", "fork/0", WriteOffsetBytes=offset)
    for depth in 1, 2:
        original, copy = f"fork/{depth - 1}", f"fork/{depth}"
        s3.copy_object(Bucket="plain", Key=copy, CopySource=f"plain/{original}")
        for key in original, copy:
            _put(s3, "plain", key, WriteOffsetBytes=100 + 100 * depth)


def _annotations(server):
    """A copy with another checksum algorithm, which shares some of its pages after a change."""
    s3 = server.client()
    s3.create_bucket(Bucket="notes")
    _put(s3, "notes", "annotated")

    def annotate(key, name):
        text = {"AnnotationName": name, "AnnotationPayload": body_of(f"note {name}")}
        s3.put_object_annotation(Bucket="notes", Key=key, **text)

    for name in "a", "b", "c", "d", "라벨":
        annotate("annotated", name)
    s3.copy_object(
        Bucket="notes", Key="copy", CopySource="notes/annotated", ChecksumAlgorithm="SHA1"
    )
    queue = {"QueueArn": "arn:aws:sqs:us-east-1:0:audit", "Events": ["s3:ObjectAnnotation:*"]}
    s3.put_bucket_notification_configuration(
        Bucket="notes", NotificationConfiguration={"QueueConfigurations": [queue]}
    )
    annotate("copy", "a")


def _archived(server):
    """A restored object whose encryption was updated, with its event still to be delivered."""
    s3, names = server.client(), {"Bucket": "archive", "Key": "restored"}
    s3.create_bucket(Bucket="archive")
    arn = "arn:aws:sqs:us-east-1:000000000000:audit"
    rules = {"QueueConfigurations": [{"QueueArn": arn, "Events": ["s3:ObjectRestore:Completed"]}]}
    s3.put_bucket_notification_configuration(Bucket="archive", NotificationConfiguration=rules)
    _put(s3, "archive", "restored", StorageClass="GLACIER", ServerSideEncryption="AES256")
    s3.restore_object(**names, RestoreRequest={"Days": 50 * 365})
    key = {"KMSKeyArn": "arn:aws:kms:us-east-1:111122223333:key/pay"}
    s3.update_object_encryption(**names, ObjectEncryption={"SSEKMS": key})


def _lists_to_be_freed(store):
    """A server would free these within a second. They change none of its answers."""
    store.append("freed", lines("extent", SHORT_LIST + 1))
    store.remove("freed")
    store.abort("freed", store.upload("freed", lines("part", SHORT_LIST + 1))[0])


def _after_the_checkpoints(server):
    s3 = server.client()
    for key in "late/first", "late/gone", "late/second":
        _put(s3, "plain", key)
    s3.delete_object(Bucket="plain", Key="late/gone")
    _put(s3, "plain", "late/blob", BLOB_SIZE)
    _put(s3, "plain", "late/last")


if __name__ == "__main__":
    make_sample(Path(sys.argv[1]))
