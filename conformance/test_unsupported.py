"""What s3srv does not do is refused by name, and never taken for something that it does."""

import botocore.session
import pytest

from conformance.operations import SUPPORTED
from conformance.support import keys_in, read

MODEL = botocore.session.get_session().get_service_model("s3")

pytestmark = pytest.mark.usefixtures("only_s3srv")


def smallest_request(name, bucket):
    """The method, target and headers that the model requires of an operation."""
    operation = MODEL.operation_model(name)
    target = operation.http["requestUri"].replace("{Bucket}", bucket).replace("{Key+}", "k")
    path, _, query = target.partition("?")
    # ListDirectoryBuckets differs from ListBuckets by its host alone, but most SDKs add x-id.
    parameters, headers = [query or f"x-id={name}"], {}
    for member in operation.input_shape.required_members:
        wire = operation.input_shape.members[member].serialization
        if wire.get("location") == "querystring":
            parameters.append(f"{wire['name']}=1")
        elif wire.get("location") == "header":
            headers[wire["name"]] = "1"
    return operation.http["method"], f"{path}?{'&'.join(parameters)}", headers


@pytest.fixture
def guarded_bucket(s3, bucket):
    """A bucket whose one object must be unchanged when the test ends."""
    s3.put_object(Bucket=bucket, Key="k", Body=b"kept")
    yield bucket
    assert (keys_in(s3, bucket), read(s3, bucket, "k")) == (["k"], b"kept")


@pytest.mark.parametrize("name", sorted(set(MODEL.operation_names) - SUPPORTED))
def test_every_other_operation_gets_501_with_its_name(raw, guarded_bucket, name):
    response = raw.request(*smallest_request(name, guarded_bucket))
    assert response.error == (501, "NotImplemented")
    assert name in response.xml().findtext("Message")


@pytest.mark.parametrize(
    "request_line",
    [
        *[f"DELETE /k?{name}" for name in ("acl", "retention", "legal-hold", "torrent", "uploads")],
        *[f"PUT /k?{name}" for name in ("attributes", "torrent", "uploads", "restore", "select")],
        *[f"DELETE ?{name}" for name in ("acl", "versioning", "logging", "location", "versions")],
        *[f"DELETE ?{name}" for name in ("notification", "object-lock", "accelerate", "delete")],
        *[f"PUT ?{name}" for name in ("location", "uploads", "policyStatus", "versions")],
    ],
)
def test_a_subresource_never_falls_through_to_the_plain_operation(
    raw, guarded_bucket, request_line
):
    method, suffix = request_line.split()
    assert raw.request(method, f"/{guarded_bucket}{suffix}").status in (405, 501)


@pytest.mark.parametrize(
    "header",
    [
        {"x-amz-object-lock-event-hold": "ON"},
        {"x-amz-server-side-encryption": "aws:fsx"},
        {"x-amz-checksum-crc16": "AAA="},
    ],
    ids=str,
)
def test_a_header_that_would_have_no_effect_is_refused(raw, guarded_bucket, header):
    assert raw.request("PUT", f"/{guarded_bucket}/k", header, b"new").status in (400, 501)
