"""PATCH and POST on an object: moves, access, tags and copies."""

import pytest

from conformance.support import keys_in, put_policy, statement

RICH = {"Content-Type": "text/x-a", "x-s3srv-meta-who": "Ann", "x-s3srv-tags": "a=1"}


def test_a_move_keeps_all_but_the_key(api, s3, bucket):
    before = api.put(f"{bucket}/a", b"x", RICH)
    after = api.ok("PATCH", f"{bucket}/a", {"move_to": "dir/b"})
    assert after | {"key": "a", "last_modified": before["last_modified"]} == before
    assert keys_in(s3, bucket) == ["dir/b"]
    assert api.read(f"{bucket}/dir/b") == b"x"


def test_a_move_in_a_versioned_bucket_keeps_the_sources_history(api, versioned):
    version_id = api.put(f"{versioned}/a", b"x")["version_id"]
    api.ok("PATCH", f"{versioned}/a", {"move_to": "b"})
    assert api.keys(versioned) == ["b"]
    assert api.read(f"{versioned}/a", version_id=version_id) == b"x"


@pytest.mark.parametrize(("method", "field"), [("PATCH", "move_to"), ("POST", "copy_to")])
def test_moves_and_copies_can_be_guarded_at_both_ends(api, bucket, method, field):
    for key in "ab":
        api.put(f"{bucket}/{key}", key.encode())
    source = f"{bucket}/a"
    assert api.call(method, source, {field: "b", "overwrite": False}).status == 412
    assert api.call(method, source, {field: "b"}, {"If-Match": "other"}).status == 412
    assert api.call(method, source, {field: ""}).error == (400, "InvalidArgument")
    assert api.call(method, source, {field: "k" * 1025}).error == (400, "KeyTooLongError")
    assert api.call(method, f"{bucket}/none", {field: "b"}).error == (404, "NoSuchKey")
    api.ok(method, source, {field: "a"})
    assert (api.read(source), api.read(f"{bucket}/b")) == (b"a", b"b")


def test_a_copy_keeps_metadata_and_encryption_but_is_private(api, bucket, new_bucket):
    other = new_bucket()
    sent = RICH | {"x-s3srv-access": "public", "x-s3srv-encryption": "SSE-S3"}
    original = api.put(f"{bucket}/a", b"x", sent)
    reply = api.call("POST", f"{bucket}/a", {"copy_to": "b", "bucket": other})
    assert (reply.status, original["access"], reply.json["access"]) == (201, "public", "private")
    for field in "content_type", "metadata", "tags", "encryption":
        assert reply.json[field] == original[field]
    assert api.read(f"{other}/b") == b"x"


def test_a_copy_onto_itself_replaces_the_metadata(api, bucket):
    api.put(f"{bucket}/a", b"x", RICH)
    info = api.ok("POST", f"{bucket}/a", {"copy_to": "a", "metadata": {"City": "Łódź"}})
    assert (info["metadata"], info["content_type"]) == ({"city": "Łódź"}, "text/x-a")
    assert api.read(f"{bucket}/a") == b"x"


@pytest.mark.parametrize("metadata", [{"a b": "c"}, {"a": "b\r\nSet-Cookie: c"}])
def test_a_copy_takes_no_metadata_that_could_not_be_a_header(api, bucket, metadata):
    api.put(f"{bucket}/a")
    assert api.call("POST", f"{bucket}/a", {"copy_to": "b", "metadata": metadata}).status == 400


def test_copying_an_old_version_to_its_key_restores_it(api, versioned):
    path = f"{versioned}/k"
    old = api.put(path, b"old")["version_id"]
    api.put(path, b"new")
    api.ok("POST", path, {"copy_to": "k"}, version_id=old)
    assert (api.read(path), len(api.version_ids(path))) == (b"old", 3)


def test_public_and_private_hold_on_both_ports(server, api, bucket):
    path, anyone = f"{bucket}/k", server.endpoint.using(None).raw()
    api.put(path, b"x")
    for access, native, on_s3 in ("public", 200, 200), ("private", 401, 403):
        assert api.ok("PATCH", path, {"access": access})["access"] == access
        assert api.anonymous.call("GET", path).status == native
        assert anyone.request("GET", f"/{path}").status == on_s3


def test_access_that_would_not_take_effect_is_refused(api, s3, bucket, new_bucket):
    api.put(f"{bucket}/k")
    put_policy(s3, bucket, statement("Allow", "s3:GetObject", f"{bucket}/*"))
    refusal = api.call("PATCH", f"{bucket}/k", {"access": "private", "tags": {"a": "1"}})
    assert refusal.error == (409, "InvalidBucketState")
    assert api.ok("GET", f"_objects/{bucket}/k")["tags"] == {}
    blocked = new_bucket()
    block = {"BlockPublicAcls": True}
    s3.put_public_access_block(Bucket=blocked, PublicAccessBlockConfiguration=block)
    api.put(f"{blocked}/k")
    assert api.call("PATCH", f"{blocked}/k", {"access": "public"}).status == 403
    assert api.call("PUT", f"{blocked}/k", b"", {"x-s3srv-access": "public"}).status == 403


def test_tags_are_replaced_in_place(api, s3, versioned):
    api.put(f"{versioned}/k", b"", RICH)
    api.ok("PATCH", f"{versioned}/k", {"tags": {"b": "2"}})
    tags = s3.get_object_tagging(Bucket=versioned, Key="k")["TagSet"]
    assert (tags, len(api.version_ids(f"{versioned}/k"))) == ([{"Key": "b", "Value": "2"}], 1)


@pytest.mark.parametrize(
    "body",
    [b"", b"move_to=b", b"[" * 10**5, b"\xff", {"public": True}, {"move_to": "b", "tags": {}}],
    ids=["empty", "form", "deep", "binary", "unknown", "both"],
)
def test_a_body_that_is_not_understood_is_told_the_fields(api, bucket, body):
    api.put(f"{bucket}/k")
    refusal = api.call("PATCH", f"{bucket}/k", body)
    assert refusal.error == (400, "InvalidArgument") and "move_to" in refusal.message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_windows_saves_it_is_understood(api, bucket, encoding):
    api.put(f"{bucket}/k")
    assert api.ok("PATCH", f"{bucket}/k", '{"move_to": "é"}\r\n'.encode(encoding))["key"] == "é"
