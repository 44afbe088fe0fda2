"""What can be refused without the body is refused before it is asked for."""

import pytest

from conformance.operations import ON_A_BUCKET
from conformance.scene import Scene
from conformance.support import checksum, unique_name
from s3srv.admin.routes import ROUTES
from tests.admin.test_callers import requests_for
from tests.operations.scene import rule

WAITS = {"Content-Length": "1000", "Expect": "100-continue"}
DIGEST = {"Content-MD5": checksum("MD5", b"")}


def first_answer(raw, request):
    """The status that a client gets who has sent only the head. 100 asks for the body."""
    with raw.connect() as connection:
        connection.send_head(request)
        return connection.receive().status


def on_s3(caller, method, path, headers=None):
    raw = caller.endpoint.raw()
    return first_answer(raw, raw.signed(method, f"/{path}", WAITS | DIGEST | (headers or {})))


def on_native(caller, method, path, headers=None):
    request = caller.api.prepare(method, f"/v1/{path}", b"", WAITS | (headers or {}))
    return first_answer(caller.api.raw, request)


@pytest.fixture(scope="module")
def scene(root):
    return Scene(root.endpoint)


@pytest.mark.parametrize(
    "operation", [one for one in ON_A_BUCKET if one.request[0] == "P"], ids=str
)
def test_a_stranger_on_the_s3_port_is_not_asked_for_a_body(root, guest, scene, operation):
    request = scene.request(operation)
    for caller in guest, root.anonymous:
        assert on_s3(caller, request.method, request.target[1:], request.headers) == 403


@pytest.mark.parametrize("route", [one for one in ROUTES if one.body], ids=lambda it: it.operation)
def test_a_stranger_on_the_admin_port_is_not_asked_for_a_body(root, guest, scene, route):
    allowed, method, path, *_ = requests_for(scene.bucket, guest.name)[route.operation]
    assert on_native(root.anonymous, method, path) == 401
    if "stranger" not in allowed and route.operation != "CreateShare":  # its body names the bucket
        assert on_native(guest, method, path) == 403


def test_a_caller_whose_right_depends_on_the_body_is_asked_for_it(root, guest, bucket):
    root.ok("PUT", f"{bucket}/k")
    tagged = {"StringEquals": {"s3:RequestObjectTag/a": "b"}}
    root.set_policy(
        bucket,
        rule("Allow", "s3:PutObjectTagging", bucket, "*", Condition=tagged),
        rule("Allow", "s3:DeleteObject", bucket, "${aws:username}/*"),
    )
    assert on_s3(guest, "PUT", f"{bucket}/k?tagging") == 100
    assert on_s3(guest, "POST", f"{bucket}?delete") == 100
    assert on_native(guest, "PATCH", f"{bucket}/k") == 100
    assert on_native(guest, "POST", f"_buckets/{bucket}/delete") == 100
    assert on_s3(root.anonymous, "POST", f"{bucket}?delete") == 403


def test_a_condition_that_the_head_fails_refuses_before_the_body(root, guest, bucket):
    elsewhere = {"IpAddress": {"aws:SourceIp": "192.0.2.0/24"}}
    root.set_policy(bucket, rule("Allow", "s3:*", bucket, "*", Condition=elsewhere))
    assert on_s3(guest, "POST", f"{bucket}?delete") == 403


def test_what_the_store_would_refuse_is_refused_before_the_body(root, guest, bucket, new_bucket):
    root.ok("PUT", f"{bucket}/k", None, b"x")
    upload = root.ok("POST", f"{bucket}/k?uploads").xml().findtext("UploadId")
    full, absent = new_bucket(quota={"bytes": 999}), {"If-None-Match": "*"}
    root.ok("PUT", f"{full}/k", None, b"x")
    append = {"x-amz-write-offset-bytes": "1"}
    answers = {
        "a failed condition": (412, on_s3(root, "PUT", f"{bucket}/k", absent)),
        "natively": (412, on_native(root, "PUT", f"{bucket}/k", absent)),
        "of an append": (412, on_s3(root, "PUT", f"{bucket}/k", absent | append)),
        "of Complete": (412, on_s3(root, "POST", f"{bucket}/k?uploadId={upload}", absent)),
        "a quota": (403, on_s3(root, "PUT", f"{full}/new")),
        "for an append": (403, on_s3(root, "PUT", f"{full}/k", append)),
        "no lock": (400, on_s3(root, "PUT", f"{bucket}/k", {"x-amz-object-lock-legal-hold": "ON"})),
        "for a retention": (400, on_s3(root, "PUT", f"{bucket}/k?retention")),
        "no upload": (404, on_s3(root, "POST", f"{bucket}/k?uploadId={'0' * 24}")),
        "no object": (404, on_s3(root, "PUT", f"{bucket}/missing?tagging")),
        "no source": (404, on_native(root, "POST", f"{bucket}/missing")),
        "no bucket": (404, on_s3(root, "POST", unique_name())),
        "a taken name": (409, on_s3(guest, "PUT", bucket)),
        "a bad name": (400, on_s3(guest, "PUT", "a_b")),
    }
    assert {name: got for name, (_, got) in answers.items()} == {
        name: wanted for name, (wanted, _) in answers.items()
    }


@pytest.mark.parametrize("port", ["s3", "admin"])
def test_a_body_of_unknown_length_is_refused_once_it_passes_the_quota(root, new_bucket, port):
    path, chunked = f"{new_bucket(quota={'bytes': 10})}/k", {"Transfer-Encoding": "chunked"}
    if port == "s3":
        raw = root.endpoint.raw()
        request = raw.unsigned("PUT", f"/{path}", chunked)
        raw.v4().sign(request, "UNSIGNED-PAYLOAD")
    else:
        raw, request = root.api.raw, root.api.prepare("PUT", f"/v1/{path}", b"", chunked)
    request.headers.pop("Content-Length", None)
    with raw.connect() as connection:
        connection.send_head(request)
        connection.write(b"100000\r\n" + bytes(1 << 20) + b"\r\n")  # and the body goes on
        reply = connection.receive()
    assert (reply.status, b"QuotaExceeded" in reply.body) == (403, True)
