"""PUT, GET, HEAD and DELETE of one object."""

import base64
import email
import hashlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from conformance.raw import http_chunked
from conformance.support import MIB, keys_in, noise, read
from tests.server.support import wait_until

DIGITS = b"0123456789"
PAST, FUTURE = "Sat, 01 Jan 2000 00:00:00 GMT", "Fri, 01 Jan 2100 00:00:00 GMT"


def parts_of(reply):
    head = f"Content-Type: {reply.headers['Content-Type']}\r\n\r\n".encode()
    parts = email.message_from_bytes(head + reply.body).get_payload()
    return [(part["Content-Range"], part.get_payload(decode=True)) for part in parts]


@pytest.mark.parametrize("size", [0, 5, 3 * MIB + 1])
def test_what_is_put_is_read_on_both_ports(api, s3, bucket, size):
    body, path = noise(size), f"{bucket}/k"
    put = api.call("PUT", path, body)
    md5 = hashlib.md5(body).hexdigest()
    assert (put.status, put.json["size"], put.json["etag"]) == (201, size, md5)
    assert api.send("GET", put.headers["Location"]).body == read(s3, bucket, "k") == body
    head = api.call("HEAD", path).headers
    assert (head["Content-Length"], head["ETag"]) == (str(size), f'"{md5}"')
    assert api.call("DELETE", path).status == 204
    assert api.call("GET", path).error == (404, "NoSuchKey")
    assert api.call("DELETE", path).status == 204


def test_keys_are_kept_exactly(api, s3, bucket):
    keys = [
        "a b",
        "a+b",
        "100%",
        "%2F",
        "한글",
        "/k",
        "a//b",
        "../k",
        "a/",
        "a?b#c",
        "x\r\ny",
        "_z",
    ]
    for key in keys:
        api.put(f"{bucket}/{key}", key.encode())
    assert api.keys(bucket) == keys_in(s3, bucket) == sorted(keys)
    assert [api.read(f"{bucket}/{key}").decode() for key in keys] == keys


def test_a_key_that_clients_fold_can_go_in_the_query(api, s3, bucket):
    location = api.call("PUT", f"{bucket}/-", b"up", key="..").headers["Location"]
    assert location == f"/v1/{bucket}/-?key=.."
    assert read(s3, bucket, "..") == api.read(f"{bucket}/-", key="..") == b"up"
    assert api.call("GET", f"{bucket}/other", key="..").error == (400, "InvalidArgument")


def test_metadata_and_tags_are_those_of_s3(api, s3, bucket):
    sent = {"Content-Type": "text/x-a", "Cache-Control": "max-age=5", "x-s3srv-tags": "a=1&b=c+d"}
    api.put(f"{bucket}/k", b"", sent | {"X-S3srv-Meta-Who": "Ann", "x-amz-meta-why": "So"})
    head = s3.head_object(Bucket=bucket, Key="k")
    assert (head["ContentType"], head["CacheControl"]) == ("text/x-a", "max-age=5")
    info = api.ok("GET", f"_objects/{bucket}/k")
    assert info["metadata"] == head["Metadata"] == {"who": "Ann", "why": "So"}
    assert info["tags"] == {"a": "1", "b": "c d"}
    assert api.call("GET", f"{bucket}/k").headers["x-s3srv-meta-who"] == "Ann"


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_metadata_comes_back_as_the_same_bytes_and_as_text(api, s3, bucket, encoding):
    wire = "Zürich".encode(encoding).decode("latin-1")
    info = api.put(f"{bucket}/k", b"", {"x-s3srv-meta-city": wire})
    assert info["metadata"] == {"city": "Zürich"}
    assert api.call("GET", f"{bucket}/k").headers["x-s3srv-meta-city"] == wire
    assert s3.head_object(Bucket=bucket, Key="k")["Metadata"] == {"city": "=?UTF-8?Q?Z=C3=BCrich?="}


def test_metadata_that_s3_took_in_encoded_words_is_text_here(api, s3, bucket):
    lines = "=?UTF-8?Q?one=0Atwo?="
    s3.put_object(Bucket=bucket, Key="k", Metadata={"by": "=?UTF-8?B?Wm/Dqw==?=", "note": lines})
    assert api.ok("GET", f"_objects/{bucket}/k")["metadata"] == {"by": "Zoë", "note": "one\ntwo"}
    assert api.keys(bucket, **{"meta.by": "Zoë"}) == ["k"]
    assert api.call("GET", f"{bucket}/k").headers["x-s3srv-meta-note"] == lines


@pytest.mark.parametrize(
    ("key", "expected"),
    [("a.PNG", "image/png"), ("a.tar.gz", "application/octet-stream"), ("a.b/c", None)],
)
def test_curls_default_type_gives_way_to_a_guess_from_the_key(api, bucket, key, expected):
    info = api.put(f"{bucket}/{key}", b"x", {"Content-Type": "application/x-www-form-urlencoded"})
    assert info["content_type"] == (expected or "application/octet-stream")


def test_a_body_of_unknown_length_is_stored(api, bucket):
    request = api.prepare("PUT", f"/v1/{bucket}/k", noise(MIB))
    del request.headers["Content-Length"]
    http_chunked(request)
    assert api.raw.send(request).status == 201
    assert api.read(f"{bucket}/k") == noise(MIB)


@pytest.mark.parametrize(
    ("headers", "error"),
    [
        ({"If-None-Match": "*"}, (412, "PreconditionFailed")),
        ({"If-Match": '"other"'}, (412, "PreconditionFailed")),
        ({"If-Unmodified-Since": PAST}, (412, "PreconditionFailed")),
        ({"If-Unmodified-Since": "soon"}, (400, "InvalidArgument")),
        ({"Content-MD5": base64.b64encode(bytes(16)).decode()}, (400, "BadDigest")),
        ({"Content-MD5": "abc"}, (400, "InvalidDigest")),
        ({"Content-Range": "bytes 0-2/9"}, (400, "InvalidArgument")),
        ({"Content-Type": "multipart/form-data; boundary=x"}, (400, "InvalidArgument")),
        ({"x-s3srv-access": "everyone"}, (400, "InvalidArgument")),
        ({"x-s3srv-expires-in": "1h"}, (400, "InvalidArgument")),
        ({"x-s3srv-expires-in": "0"}, (400, "InvalidArgument")),
        ({"x-s3srv-expire-in": "5"}, (400, "InvalidArgument")),
        ({"x-amz-server-side-encryption": "AES256"}, (400, "InvalidArgument")),
        ({"x-s3srv-meta-a": "x" * 3000}, (400, "MetadataTooLarge")),
        ({"x-s3srv-meta-a": "a\nb: c"}, (400, "BadRequest")),
    ],
)
def test_a_refused_put_leaves_the_old_object(api, bucket, headers, error):
    api.put(f"{bucket}/k", b"old")
    assert api.call("PUT", f"{bucket}/k", b"new", headers).error == error
    assert api.read(f"{bucket}/k") == b"old"


def test_of_racing_conditional_puts_one_wins(api, bucket):
    def attempt(number):
        return api.call("PUT", f"{bucket}/k", b"%d" % number, {"If-None-Match": "*"}).status

    with ThreadPoolExecutor(16) as pool:
        statuses = list(pool.map(attempt, range(16)))
    assert sorted(statuses) == [201] + [412] * 15
    assert api.read(f"{bucket}/k") == b"%d" % statuses.index(201)


def test_a_delete_takes_conditions_and_no_misspelt_parameter(api, bucket):
    path = f"{bucket}/k"
    etag = api.put(path, b"x")["etag"]
    assert api.call("DELETE", path, headers={"If-Match": "other"}).status == 412
    refusal = api.call("DELETE", path, versionId="null")
    assert refusal.status == 400 and "version_id" in refusal.message
    assert api.keys(bucket) == ["k"]
    api.ok("DELETE", path, headers={"If-Match": etag})
    assert api.keys(bucket) == []


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_reads_take_conditions(api, bucket, method):
    etag = api.put(f"{bucket}/k", b"x")["etag"]
    for name, value, status in [
        ("If-None-Match", f'"{etag}"', 304),
        ("If-None-Match", '"other"', 200),
        ("If-Match", f'"other", "{etag}"', 200),
        ("If-Match", '"other"', 412),
        ("If-Modified-Since", FUTURE, 304),
        ("If-Modified-Since", PAST, 200),
        ("If-Unmodified-Since", PAST, 412),
    ]:
        assert api.call(method, f"{bucket}/k", headers={name: value}).status == status, name


@pytest.mark.parametrize(
    ("headers", "status", "content_range", "body"),
    [
        ({"Range": "bytes=2-4"}, 206, "bytes 2-4/10", b"234"),
        ({"Range": "bytes=-3"}, 206, "bytes 7-9/10", b"789"),
        ({"Range": "bytes=8-99,50-60"}, 206, "bytes 8-9/10", b"89"),
        ({"Range": "bytes=10-"}, 416, "bytes */10", None),
        ({"Range": "bytes=5-2"}, 200, None, DIGITS),
        ({"Range": "bytes=0-,0-,0-"}, 200, None, DIGITS),
        ({"Range": "bytes=2-4", "If-Range": '"other"'}, 200, None, DIGITS),
    ],
)
def test_a_range(api, bucket, headers, status, content_range, body):
    api.put(f"{bucket}/k", DIGITS)
    reply = api.call("GET", f"{bucket}/k", headers=headers)
    assert (reply.status, reply.headers["Content-Range"]) == (status, content_range)
    assert body in (None, reply.body)


@pytest.mark.parametrize("headers", [{}, {"x-s3srv-encryption": "SSE-S3"}])
def test_several_ranges_come_as_one_multipart_reply(api, bucket, headers):
    body, asked = noise(2 * MIB), {"Range": "bytes=70000-1200000, 0-0, -5"}
    api.put(f"{bucket}/k", body, headers)
    reply = api.call("GET", f"{bucket}/k", headers=asked)
    assert reply.status == 206
    assert parts_of(reply) == [
        ("bytes 70000-1200000/2097152", body[70000:1200001]),
        ("bytes 0-0/2097152", body[:1]),
        ("bytes 2097147-2097151/2097152", body[-5:]),
    ]
    head = api.call("HEAD", f"{bucket}/k", headers=asked)
    assert head.headers["Content-Length"] == str(len(reply.body))


def test_an_object_ends_at_its_expiry(api, bucket):
    assert api.put(f"{bucket}/k", b"x", {"x-s3srv-expires-in": "1"})["expires_at"]
    wait_until(lambda: api.call("GET", f"{bucket}/k").status == 404)
    assert api.keys(bucket) == []


def test_versions_are_read_listed_and_deleted_by_id(api, bucket):
    path = f"{bucket}/k"
    api.put(path, b"before")
    api.ok("PATCH", f"_buckets/{bucket}", {"versioning": "enabled"})
    second = api.put(path, b"after")["version_id"]
    api.put(f"{bucket}/k2")
    marker = api.call("DELETE", path).headers["x-s3srv-version-id"]
    assert api.version_ids(path) == [marker, second, "null"]
    first = api.ok("GET", f"_versions/{path}", limit=2)
    rest = api.ok("GET", f"_versions/{path}", limit=2, cursor=first["next_cursor"])
    assert [one["delete_marker"] for one in first["versions"]] == [True, False]
    assert ([one["size"] for one in rest["versions"]], rest["next_cursor"]) == ([6], None)
    assert api.read(path, version_id="null") == b"before"
    assert api.call("GET", path, version_id=marker).error == (404, "NoSuchVersion")
    api.ok("DELETE", path, version_id=marker)
    assert api.read(path) == b"after"


def test_a_locked_version_outlives_every_way_to_delete(api, s3, new_bucket):
    bucket = new_bucket(object_lock=True)
    rule = {"DefaultRetention": {"Mode": "COMPLIANCE", "Days": 1}}
    lock = {"ObjectLockEnabled": "Enabled", "Rule": rule}
    s3.put_object_lock_configuration(Bucket=bucket, ObjectLockConfiguration=lock)
    info = api.put(f"{bucket}/k", b"kept")
    assert info["retention"]["mode"] == "COMPLIANCE"
    version = {"version_id": info["version_id"]}
    assert api.call("DELETE", f"{bucket}/k", **version).error == (403, "AccessDenied")
    api.ok("PATCH", f"{bucket}/k", {"move_to": "moved"})
    purge = api.ok("POST", f"_buckets/{bucket}/delete", {"prefix": "", "all_versions": True})
    assert [problem["key"] for problem in purge["errors"]] == ["k", "moved"]
    assert api.call("DELETE", f"_buckets/{bucket}", force="true").error == (409, "BucketNotEmpty")
    assert api.read(f"{bucket}/k", **version) == b"kept"


def test_a_buckets_default_encryption_applies(server, api, s3, bucket):
    rule = {"ApplyServerSideEncryptionByDefault": {"SSEAlgorithm": "AES256"}}
    s3.put_bucket_encryption(Bucket=bucket, ServerSideEncryptionConfiguration={"Rules": [rule]})
    secret = noise(64, seed=77)
    assert api.put(f"{bucket}/k", secret)["encryption"] == "SSE-S3"
    assert api.read(f"{bucket}/k") == secret
    journal = b"".join(path.read_bytes() for path in server.data.glob("journal/*"))
    assert bucket.encode() in journal and secret not in journal


def test_an_object_under_a_customers_key_gives_nothing_away(api, s3, bucket):
    key = {"SSECustomerAlgorithm": "AES256", "SSECustomerKey": "k" * 32}
    s3.put_object(Bucket=bucket, Key="k", Body=b"x", Metadata={"a": "b"}, **key)
    refusal = api.call("GET", f"{bucket}/k")
    assert refusal.error == (400, "InvalidRequest") and "SSE-C" in refusal.message
    assert api.call("POST", f"{bucket}/k", {"copy_to": "plain"}).status == 400
    assert api.ok("GET", f"_objects/{bucket}/k")["metadata"] == {}
    assert api.keys(bucket, **{"meta.a": "b"}) == []


def test_a_quota_stops_puts_and_copies_but_not_moves(api, new_bucket):
    bucket = new_bucket(quota={"bytes": 10})
    api.put(f"{bucket}/k", DIGITS)
    assert api.call("PUT", f"{bucket}/more", b"x").error == (403, "QuotaExceeded")
    assert api.call("POST", f"{bucket}/k", {"copy_to": "more"}).error == (403, "QuotaExceeded")
    api.ok("PATCH", f"{bucket}/k", {"move_to": "moved"})
    assert api.keys(bucket) == ["moved"]


@pytest.mark.parametrize(
    ("override", "stored"), [(None, "max-age=0"), ("none", None), ("max-age=60", "max-age=60")]
)
def test_a_browser_can_override_the_cache_control_that_it_adds(api, s3, bucket, override, stored):
    own = {"x-s3srv-cache-control": override} if override else {}
    api.put(f"{bucket}/k", b"", {"Cache-Control": "max-age=0"} | own)
    assert s3.head_object(Bucket=bucket, Key="k").get("CacheControl") == stored
