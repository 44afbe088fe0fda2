"""Event notifications, from boto3 through a real server to a webhook."""

import re
import threading
import time
from datetime import datetime
from urllib.request import ProxyHandler, build_opener

import pytest

from conformance.server import Server
from conformance.support import Upload, put_keys, refused, set_versioning
from tests.tasks.receiver import TIMEOUT, Receiver

ARN = "arn:aws:sqs:us-east-1:000000000000:hook"
CREATED, REMOVED = "s3:ObjectCreated:*", "s3:ObjectRemoved:*"


def queue(*events, name="rule", arn=ARN, **affixes):
    rules = [{"Name": kind.title(), "Value": value} for kind, value in affixes.items()]
    where = {"Filter": {"Key": {"FilterRules": rules}}} if rules else {}
    return {"Id": name, "QueueArn": arn, "Events": list(events)} | where


def notify(s3, bucket, *queues):
    configuration = {"QueueConfigurations": list(queues)}
    s3.put_bucket_notification_configuration(Bucket=bucket, NotificationConfiguration=configuration)


def seen(records, field="key"):
    return [record["s3"]["object"][field] for record in records]


def wait_for_backlog(server, expected):
    pattern = re.compile(r'^s3srv_\w*backlog\w*\{\w+="hook"\} (\S+)$', re.MULTILINE)
    deadline = time.monotonic() + TIMEOUT
    while True:
        with build_opener(ProxyHandler({})).open(f"{server.admin_url}/metrics") as reply:
            found = pattern.search(reply.read().decode())
        if found and float(found[1]) == expected:
            return
        assert time.monotonic() < deadline, found
        time.sleep(0.02)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Receiver() as receiver:
        flags = ("--webhook", f"hook={receiver.url}/events?token=1")
        with Server(tmp_path_factory.mktemp("events"), *flags) as server:
            yield server, receiver


@pytest.fixture
def own(tmp_path):
    """A server for one test, whose bucket `box` announces new objects."""
    with Receiver() as receiver, Receiver() as proxy:
        flags = ("--bucket", "box", "--webhook", f"hook={receiver.url}/secret")
        with Server(tmp_path, *flags, env={"http_proxy": proxy.url}) as server:
            notify(server.client(), "box", queue(CREATED))
            yield server, receiver
        assert proxy.requests == []


def test_each_kind_of_destination_reads_back_until_it_is_cleared(s3, bucket):
    function = "arn:aws:lambda:us-east-1:123456789012:function:hook"
    configuration = {
        "QueueConfigurations": [queue(CREATED, prefix="a/", suffix=".jpg")],
        "TopicConfigurations": [{"Id": "t", "TopicArn": "arn:aws:sns:::hook", "Events": [REMOVED]}],
        "LambdaFunctionConfigurations": [
            {"Id": "f", "LambdaFunctionArn": function, "Events": ["s3:ObjectAcl:Put"]}
        ],
    }
    for put in (configuration, {}):
        s3.put_bucket_notification_configuration(Bucket=bucket, NotificationConfiguration=put)
        found = s3.get_bucket_notification_configuration(Bucket=bucket)
        del found["ResponseMetadata"]
        assert found == put


@pytest.mark.parametrize(
    "queues",
    [
        [queue(CREATED, arn="arn:aws:sqs:us-east-1:000000000000:unknown")],
        [queue(CREATED, arn="hook")],
        [queue("s3:ObjectCreated:Invented")],
        [queue(CREATED), queue(REMOVED)],
        [queue(CREATED, prefix="a"), queue("s3:ObjectCreated:Put", name="b", suffix=".jpg")],
    ],
)
def test_a_configuration_that_cannot_be_honoured_is_refused(s3, bucket, queues):
    with refused(400, "InvalidArgument"):
        notify(s3, bucket, *queues)


def test_a_restore_is_announced_when_asked_for_and_when_done(s3, bucket, receiver):
    notify(s3, bucket, queue("s3:ObjectRestore:*"))
    s3.put_object(Bucket=bucket, Key="k", StorageClass="DEEP_ARCHIVE")
    s3.restore_object(Bucket=bucket, Key="k", RestoreRequest={"Days": 1})
    asked, done = receiver.take(2)
    assert (asked["eventName"], asked["eventVersion"]) == ("ObjectRestore:Post", "2.1")
    assert (done["eventName"], done["eventVersion"]) == ("ObjectRestore:Completed", "2.1")
    assert "glacierEventData" not in asked
    listed = s3.list_objects_v2(Bucket=bucket, OptionalObjectAttributes=["RestoreStatus"])
    expiry = listed["Contents"][0]["RestoreStatus"]["RestoreExpiryDate"]
    assert done["glacierEventData"]["restoreEventData"] == {
        "lifecycleRestorationExpiryTime": f"{expiry:%Y-%m-%d}T00:00:00.000Z",
        "lifecycleRestoreStorageClass": "DEEP_ARCHIVE",
    }


def test_a_message_has_the_structure_of_aws(s3, bucket, receiver):
    set_versioning(s3, bucket)
    notify(s3, bucket, queue(CREATED))
    put = s3.put_object(Bucket=bucket, Key="red flowers/1+1 한.jpg", Body=b"body")
    (record,) = receiver.take(1)
    path, headers = receiver.requests[-1]
    assert (path, headers["Content-Type"]) == ("/events?token=1", "application/json")
    assert abs(datetime.fromisoformat(record.pop("eventTime")).timestamp() - time.time()) < 60
    assert re.fullmatch("[0-9A-F]+", record["s3"]["object"].pop("sequencer"))
    replied = put["ResponseMetadata"]["HTTPHeaders"]
    ids = {name: replied[name] for name in ("x-amz-request-id", "x-amz-id-2")}
    assert record.pop("responseElements") == ids
    owner = s3.get_bucket_acl(Bucket=bucket)["Owner"]["ID"]
    assert record == {
        "eventVersion": "2.1",
        "eventSource": "aws:s3",
        "awsRegion": "us-east-1",
        "eventName": "ObjectCreated:Put",
        "userIdentity": {"principalId": "root"},
        "requestParameters": {"sourceIPAddress": "127.0.0.1"},
        "s3": {
            "s3SchemaVersion": "1.0",
            "configurationId": "rule",
            "bucket": {
                "name": bucket,
                "ownerIdentity": {"principalId": owner},
                "arn": f"arn:aws:s3:::{bucket}",
            },
            "object": {
                "key": "red+flowers/1%2B1+%ED%95%9C.jpg",
                "size": 4,
                "eTag": put["ETag"].strip('"'),
                "versionId": put["VersionId"],
            },
        },
    }


def test_each_change_of_a_key_comes_under_its_name_and_in_order(s3, bucket, receiver):
    names = {"Bucket": bucket, "Key": "key"}
    set_versioning(s3, bucket)
    notify(s3, bucket, queue(CREATED, REMOVED, "s3:ObjectTagging:*", "s3:ObjectAcl:Put"))
    first = s3.put_object(**names)["VersionId"]
    s3.copy_object(**names, CopySource=f"{bucket}/key", MetadataDirective="REPLACE")
    Upload(s3, bucket, "key").send(b"part").complete()
    s3.put_object_tagging(**names, Tagging={"TagSet": [{"Key": "a", "Value": "1"}]})
    s3.delete_object_tagging(**names)
    s3.put_object_acl(**names, ACL="public-read")
    s3.delete_object(**names)
    s3.delete_object(**names, VersionId=first)
    records = receiver.take(8)
    assert [record["eventName"] for record in records] == [
        *("ObjectCreated:Put", "ObjectCreated:Copy", "ObjectCreated:CompleteMultipartUpload"),
        *("ObjectTagging:Put", "ObjectTagging:Delete", "ObjectAcl:Put"),
        *("ObjectRemoved:DeleteMarkerCreated", "ObjectRemoved:Delete"),
    ]
    assert seen(records, "sequencer") == sorted(set(seen(records, "sequencer")))


def test_filters_and_refused_writes_send_nothing(s3, bucket, receiver):
    notify(s3, bucket, queue("s3:ObjectCreated:Put", prefix="in/", suffix=".jpg"))
    put_keys(s3, bucket, ["in/a.png", "out/a.jpg"])
    s3.put_object(Bucket=bucket, Key="in/a.jpg", Body=b"1")
    with refused(412):
        s3.put_object(Bucket=bucket, Key="in/a.jpg", Body=b"22", IfNoneMatch="*")
    s3.delete_object(Bucket=bucket, Key="in/a.jpg")
    s3.put_object(Bucket=bucket, Key="in/a.jpg", Body=b"333")
    records = receiver.take(2)
    assert (seen(records), seen(records, "size")) == (["in/a.jpg"] * 2, [1, 3])


def test_a_refused_event_is_sent_again_to_the_same_url_before_its_keys_next(own):
    server, receiver = own
    statuses = iter([500, 307])
    receiver.answer = lambda _: next(statuses, 204)
    for size in (1, 2, 3):
        server.client().put_object(Bucket="box", Key="key", Body=bytes(size))
    assert seen(receiver.take(3), "size") == [1, 2, 3]
    assert [path for path, _ in receiver.requests] == ["/secret"] * 5
    log = server.log.read_text()
    assert "HTTP 500" in log
    assert "/secret" not in log


def test_writes_go_on_while_a_webhook_hangs_and_its_backlog_shows(own):
    server, receiver = own
    woken = threading.Event()
    receiver.answer = lambda _: woken.wait(TIMEOUT) and 200
    keys = [f"{number:03}" for number in range(300)]
    put_keys(server.client(), "box", keys)
    wait_for_backlog(server, 300)
    woken.set()
    wait_for_backlog(server, 0)
    assert set(seen(receiver.records)) == set(keys)


def test_after_a_crash_delivery_resumes_without_going_back_in_a_keys_order(own):
    server, receiver = own
    receiver.answer = lambda _: 503
    for size in range(1, 7):
        server.client().put_object(Bucket="box", Key="key", Body=bytes(size))
    receiver.answer = lambda record: 200 if seen([record], "size") < [4] else 503
    receiver.take(3)
    server.kill()
    receiver.answer = lambda _: 200
    wait_for_backlog(server.start(), 0)
    assert seen(receiver.records, "size") in ([1, 2, 3, 4, 5, 6], [1, 2, 3, 3, 4, 5, 6])


def test_an_annotations_event_names_it_and_a_copys_says_whether_it_has_any(s3, bucket, receiver):
    notify(s3, bucket, queue("s3:ObjectAnnotation:*", "s3:ObjectCreated:Copy"))
    names = {"Bucket": bucket, "Key": "k"}
    s3.put_object(**names)
    s3.delete_object_annotation(**names, AnnotationName="absent")
    etag = s3.put_object_annotation(**names, AnnotationName="a", AnnotationPayload=b"abc")["ETag"]
    s3.copy_object(**names, CopySource=names, MetadataDirective="REPLACE")
    s3.delete_object_annotation(**names, AnnotationName="a")
    s3.copy_object(**names, CopySource=names, MetadataDirective="REPLACE")
    put, with_one, deleted, without = receiver.take(4)
    assert (put["eventName"], deleted["eventName"]) == (
        "ObjectAnnotation:Put",
        "ObjectAnnotation:Delete",
    )
    assert put["s3"]["objectAnnotation"] == [{"name": "a", "size": 3, "eTag": etag.strip('"')}]
    assert deleted["s3"]["objectAnnotation"] == [{"name": "a"}]
    assert seen([with_one, without], "hasObjectAnnotation") == [True, False]
