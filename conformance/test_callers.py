"""Every supported operation against every kind of caller."""

import json
import re

import pytest

from conformance.operations import ON_A_BUCKET, ON_OBJECTS, ON_THE_POLICY, PART
from conformance.support import checksum, status_of, unique_name

DENIED = "denied"


class Scene:
    """The bucket that `operations` describes, with a policy of one statement for a guest."""

    def __init__(self, owner, guest, statement):
        self.raw = owner.endpoint.raw()
        self.bucket = unique_name()
        arn = f"arn:aws:s3:::{self.bucket}"
        statement = statement | {
            "Effect": "Allow",
            "Principal": {"AWS": guest.arn},
            "Resource": [arn, f"{arn}/*"],
        }
        policy = json.dumps({"Version": "2012-10-17", "Statement": [statement]})
        self._prepare("PUT", "", {"x-amz-bucket-object-lock-enabled": "true"})
        self._prepare("PUT", "?policy", body=policy.encode())
        version = self._prepare("PUT", "/k", body=b"body").headers["x-amz-version-id"]
        upload = self._prepare("POST", "/parts?uploads").xml().findtext("UploadId")
        self._prepare("PUT", f"/parts?partNumber=1&uploadId={upload}", body=PART)
        self.names = {"bucket": self.bucket, "version": version, "upload": upload}

    def _prepare(self, method, suffix, headers=None, body=b""):
        response = self.raw.request(method, f"/{self.bucket}{suffix}", headers, body)
        assert response.status in (200, 204), response.body
        return response

    def _fill(self, text):
        return re.sub(r"{(\w+)}", lambda found: self.names[found[1]], text)

    def attempt(self, operation, caller):
        """The status, or DENIED."""
        method, _, suffix = self._fill(operation.request).partition(" ")
        body = self._fill(operation.body).encode()
        headers = {name: self._fill(value) for name, value in operation.headers.items()}
        if body:
            headers["Content-MD5"] = checksum("MD5", body)
        response = caller.raw().request(method, f"/{self.bucket}{suffix}", headers, body)
        # DeleteObjects denies key by key, within a 200. A reply to HEAD has no code.
        if b"<Code>AccessDenied<" in response.body or (method, response.status) == ("HEAD", 403):
            return DENIED
        return response.status

    def contents(self):
        suffixes = ("?versions", "?uploads", "?policy", "/k?tagging", "/parts?uploadId={upload}")
        return [self._prepare("GET", self._fill(suffix)).body for suffix in suffixes]


@pytest.mark.parametrize("operation", ON_A_BUCKET, ids=lambda each: f"{each.name} {each.request}")
def test_who_may_do_what(server, owner, guest, stranger, make_bucket, operation):
    actions = [f"s3:{action}" for action in operation.actions.split()]
    outcomes, expected = {}, {}

    def check(name, scene, caller, outcome):
        outcomes[name], expected[name] = scene.attempt(operation, caller), outcome

    for action in actions:
        scene = Scene(owner, guest, {"NotAction": action})
        before = scene.contents()
        check(f"a user granted all but {action}", scene, guest.endpoint, DENIED)
        check("another user", scene, stranger.endpoint, DENIED)
        check("another bucket's key", scene, server.bucket_key(make_bucket(owner.s3)), DENIED)
        check("anonymous", scene, server.endpoint.using(None), DENIED)
        assert scene.contents() == before
    check("root", scene, server.endpoint, operation.status)

    # A success may change the bucket, so each caller gets its own.
    scenes = [Scene(owner, guest, {"Action": actions}) for _ in range(3)]
    for_key = operation.status if operation in ON_OBJECTS else DENIED
    for_guest = 405 if operation in ON_THE_POLICY else operation.status
    check("the owner", scenes[0], owner.endpoint, operation.status)
    check("the bucket's key", scenes[1], server.bucket_key(scenes[1].bucket), for_key)
    check("a granted user", scenes[2], guest.endpoint, for_guest)
    assert outcomes == expected


def test_only_root_and_users_create_buckets(server, owner, bucket):
    callers = [
        server.endpoint,
        owner.endpoint,
        server.bucket_key(bucket),
        server.endpoint.using(None),
    ]
    statuses = [caller.raw().request("PUT", f"/{unique_name()}").status for caller in callers]
    assert statuses == [200, 200, 403, 403]


def test_each_caller_lists_its_own_buckets(server, anonymous, owner, stranger, make_bucket):
    made = {make_bucket(owner.s3) for _ in range(2)}
    first = min(made)

    def listed(s3):
        return {entry["Name"] for entry in s3.list_buckets()["Buckets"]}

    assert listed(server.client()) >= listed(owner.s3) >= made
    assert not listed(stranger.s3) & made
    assert listed(server.bucket_key(first).client()) == {first}
    assert status_of(anonymous.list_buckets) == 403
