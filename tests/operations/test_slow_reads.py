"""A right is withdrawn while a request waits for the store. The reply shows nothing newer.

The server here can pause one read, as a remote engine or a long walk would.
"""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime

import pytest

from conformance.server import Server
from tests.operations.scene import Caller, rule

PAUSING = """
import asyncio
from pathlib import Path

from s3srv.multipart.uploads import Uploads
from s3srv.store.listings import Listings
from s3srv.store.objects import Objects

PAUSE = Path(__file__).with_name("pause")

def pausing(read):
    async def paused(*arguments, **options):
        if PAUSE.exists():
            waiting = PAUSE.rename(PAUSE.with_name("paused"))
            while waiting.exists():
                await asyncio.sleep(0.005)
        return await read(*arguments, **options)
    return paused

Objects.open = pausing(Objects.open)
Listings.records = pausing(Listings.records)
Uploads.page = pausing(Uploads.page)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("slow")


@pytest.fixture(scope="module")
def root(folder):
    (folder / "sitecustomize.py").write_text(PAUSING)
    with Server(folder, env={"PYTHONPATH": os.pathsep.join([str(folder), *sys.path])}) as server:
        yield Caller.root(server)


@pytest.fixture(scope="module")
def guest(root):
    return root.add_user()


def allow_all_but(root, guest, bucket, *actions):
    only_guest = {"Principal": {"AWS": guest.name}}
    rules = [rule("Allow", "s3:*", bucket, key) for key in (None, "*")]
    for action in actions:
        key = None if action.startswith("s3:ListBucket") else "*"
        rules.append(rule("Deny", action, bucket, key) | only_guest)
    root.set_policy(bucket, *rules)


def while_paused(folder, request, meanwhile):
    (folder / "pause").touch()
    with ThreadPoolExecutor(1) as pool:
        reply = pool.submit(request)
        while not (folder / "paused").exists():
            assert not reply.done(), reply.result().body
            time.sleep(0.005)
        try:
            meanwhile()
        finally:
            (folder / "paused").unlink()
        return reply.result()


LIST, GET, TAGS = "s3:ListBucket", "s3:GetObject", "s3:GetObjectTagging"
ATTRIBUTES = {"x-amz-object-attributes": "ObjectSize"}
# The port, the request, the right that goes, and what the reply must not show without it.
READS = {
    "listing": ("admin", ("GET", "B"), LIST, "new-key"),
    "listed metadata": ("admin", ("GET", "B"), GET, "blue"),
    "listed tags": ("admin", ("GET", "B"), TAGS, "merger"),
    "tag filter": ("admin", ("GET", "B?tag.topic=merger"), TAGS, "new-key"),
    "archive": ("admin", ("GET", "B?archive=tar"), LIST, "new-key"),
    "filtered archive": ("admin", ("GET", "B?archive=tar&tag.topic=merger"), TAGS, "new-key"),
    "description": ("admin", ("GET", "_objects/B/new-key"), TAGS, "merger"),
    "tag count": ("s3", ("GET", "B/new-key"), TAGS, "tagging-count"),
    "attributes": ("s3", ("GET", "B/new-key?attributes", ATTRIBUTES), GET, "ObjectSize"),
    "copied tags": ("s3", ("PUT", "B/copy", {"x-amz-copy-source": "B/new-key"}), TAGS, "ETag"),
    "uploads": ("s3", ("GET", "B?uploads"), "s3:ListBucketMultipartUploads", "new-key"),
}


@pytest.mark.parametrize("denied", [False, True])
@pytest.mark.parametrize("name", READS)
def test_a_reply_obeys_a_deny_that_is_older_than_what_it_shows(folder, root, guest, name, denied):
    port, (method, path, *rest), action, secret = READS[name]
    bucket = root.new_bucket()
    path = path.replace("B", bucket, 1)
    headers = {key: text.replace("B/", f"{bucket}/") for it in rest for key, text in it.items()}
    allow_all_but(root, guest, bucket)

    def request():
        if port == "s3":
            return guest.send(method, path, headers)
        return guest.api.send(method, f"/v1/{path}")

    def meanwhile():
        allow_all_but(root, guest, bucket, action if denied else "s3:RestoreObject")
        described = {"x-amz-meta-colour": "blue", "x-amz-tagging": "topic=merger"}
        root.ok("PUT", f"{bucket}/new-key", described)
        root.ok("POST", f"{bucket}/new-key?uploads")

    reply = while_paused(folder, request, meanwhile)
    assert reply.status in (200, 403)
    assert (secret in f"{reply.headers}{reply.body}") != denied


def test_deleting_a_prefix_names_no_key_once_the_policy_has_gone(folder, root, guest):
    bucket = root.new_bucket()
    allow_all_but(root, guest, bucket)

    def meanwhile():
        root.ok("DELETE", f"{bucket}?policy")
        root.ok("PUT", f"{bucket}/new-key")

    def request():
        return guest.api.call("POST", f"_buckets/{bucket}/delete", {"prefix": ""})

    assert while_paused(folder, request, meanwhile).error == (403, "AccessDenied")


def test_restoring_a_prefix_names_no_key_once_the_policy_has_gone(folder, root, guest):
    bucket = root.new_bucket()
    root.api.ok("PATCH", f"_buckets/{bucket}", {"versioning": "enabled"})
    allow_all_but(root, guest, bucket)
    asked = {"prefix": "", "at": datetime.now(UTC).isoformat()}

    def meanwhile():
        root.ok("DELETE", f"{bucket}?policy")
        root.ok("PUT", f"{bucket}/new-key")

    def request():
        return guest.api.call("POST", f"_buckets/{bucket}/restore", asked)

    assert while_paused(folder, request, meanwhile).error == (403, "AccessDenied")


def test_a_stalled_archive_stops_listing_when_its_reader_may_no_longer_list(root, guest):
    bucket = root.new_bucket()
    root.ok("PUT", f"{bucket}/a", None, bytes(24 << 20))  # more than the sockets hold
    root.api.put_many([(f"{bucket}/b{number}", b"") for number in range(30)])  # a second step
    allow_all_but(root, guest, bucket)
    request = guest.api.prepare("GET", f"/v1/{bucket}?archive=tar", b"", {"Connection": "close"})
    with guest.api.raw.connect() as connection:
        connection.send_head(request)
        assert connection.socket.recv(12) == b"HTTP/1.1 200"
        allow_all_but(root, guest, bucket, LIST)
        root.ok("PUT", f"{bucket}/unguessable-name")
        rest = bytearray()
        with suppress(ConnectionResetError):
            while chunk := connection.socket.recv(1 << 20):
                rest += chunk
    assert rest.count(b"unguessable-name") == 0
