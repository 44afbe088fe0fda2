"""Notification rules under --strict: their destinations, their filters and the test event."""

import pytest

from conformance.server import Server
from conformance.support import put_keys, refused, unique_name
from tests.tasks.receiver import Receiver
from tests.tasks.test_events import ARN, CREATED, REMOVED, notify, queue, seen


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Receiver() as receiver:
        flags = [f"--webhook={name}={receiver.url}" for name in ("hook", "hook.fifo")]
        with Server(tmp_path_factory.mktemp("events"), "--strict", *flags) as server:
            yield server, receiver


def notify_quietly(s3, bucket, *queues):
    s3.put_bucket_notification_configuration(
        Bucket=bucket,
        NotificationConfiguration={"QueueConfigurations": list(queues)},
        SkipDestinationValidation=True,
    )


@pytest.mark.parametrize(
    "arn", [ARN.replace("us-east-1", "eu-west-1"), ARN.replace("sqs", "sns"), f"{ARN}.fifo"]
)
def test_a_destination_that_aws_would_not_take_is_refused(s3, bucket, arn):
    with refused(400, "InvalidArgument"):
        notify(s3, bucket, queue(CREATED, arn=arn))
    assert "QueueConfigurations" not in s3.get_bucket_notification_configuration(Bucket=bucket)


def test_a_queue_gets_one_test_event_and_a_function_none(s3, bucket, receiver):
    function = "arn:aws:lambda:us-east-1:000000000000:function:hook"
    configuration = {
        "QueueConfigurations": [queue(REMOVED), queue("s3:Replication:*", name="never")],
        "LambdaFunctionConfigurations": [{"LambdaFunctionArn": function, "Events": [CREATED]}],
    }
    put = s3.put_bucket_notification_configuration(
        Bucket=bucket, NotificationConfiguration=configuration
    )["ResponseMetadata"]
    (test,) = receiver.take(1)
    assert test == {
        "Service": "Amazon S3",
        "Event": "s3:TestEvent",
        "Time": test["Time"],
        "Bucket": bucket,
        "RequestId": put["RequestId"],
        "HostId": put["HostId"],
    }
    put_keys(s3, bucket, ["k"])
    assert seen(receiver.take(2)[1:]) == ["k"]


def test_a_message_names_the_buckets_region(s3, receiver):
    bucket = unique_name()
    s3.create_bucket(Bucket=bucket, CreateBucketConfiguration={"LocationConstraint": "eu-west-2"})
    notify_quietly(s3, bucket, queue(CREATED, arn=ARN.replace("us-east-1", "eu-west-2")))
    put_keys(s3, bucket, ["k"])
    assert receiver.take(1)[0]["awsRegion"] == "eu-west-2"


def test_a_filter_is_url_encoded_and_stays_so_in_the_default_mode(tmp_path):
    with Receiver() as receiver:
        flags = ["--bucket", "box", f"--webhook=hook={receiver.url}"]
        with Server(tmp_path, "--strict", *flags) as server:
            rules = queue(CREATED, prefix="a%3D1/b+"), queue(CREATED, name="raw", prefix="z=")
            notify_quietly(server.client(), "box", *rules)
        with Server(tmp_path, *flags) as server:
            for key in "z=1", "a%3D1/b+c", "a=1/b c":
                server.client().put_object(Bucket="box", Key=key)
            assert seen(receiver.take(1)) == ["a%3D1/b+c"]
            assert receiver.records[0]["s3"]["configurationId"] == "rule"
