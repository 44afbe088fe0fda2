"""Versioned buckets: versions, delete markers, suspension and ListObjectVersions."""

from functools import partial

import pytest

from conformance.support import (
    Upload,
    etag,
    headers,
    keys_in,
    race,
    read,
    refused,
    set_versioning,
)


@pytest.fixture
def bucket(versioned_bucket):
    return versioned_bucket


def put(s3, bucket, body, key="k"):
    return s3.put_object(Bucket=bucket, Key=key, Body=body).get("VersionId")


def history(raw, bucket, query=""):
    """(kind, key, version id, is latest) in the document's order, which boto3 does not keep."""
    return [
        (entry.tag, entry.findtext("Key"), entry.findtext("VersionId"), entry.findtext("IsLatest"))
        for entry in raw.request("GET", f"/{bucket}?versions{query}").xml()
        if entry.tag in ("Version", "DeleteMarker")
    ]


def test_versioning_starts_unset_and_can_be_enabled_and_suspended(s3, make_bucket):
    bucket = make_bucket()
    assert "Status" not in s3.get_bucket_versioning(Bucket=bucket)
    for state in ("Enabled", "Suspended", "Enabled"):
        set_versioning(s3, bucket, state)
        assert s3.get_bucket_versioning(Bucket=bucket)["Status"] == state
    with refused(400, "MalformedXML"):
        set_versioning(s3, bucket, "Disabled")


@pytest.mark.tls
def test_every_write_is_kept_as_a_version(s3, bucket):
    first = put(s3, bucket, b"put")
    second = Upload(s3, bucket, "k").send(b"parts").complete()["VersionId"]
    third = s3.copy_object(Bucket=bucket, Key="k", CopySource=f"{bucket}/k?versionId={first}")
    assert third["CopySourceVersionId"] == first
    for version, body in ((first, b"put"), (second, b"parts"), (third["VersionId"], b"put")):
        reply = s3.get_object(Bucket=bucket, Key="k", VersionId=version)
        assert (reply["VersionId"], reply["Body"].read()) == (version, body)
    assert s3.head_object(Bucket=bucket, Key="k")["VersionId"] == third["VersionId"]
    assert keys_in(s3, bucket) == ["k"]


def test_simultaneous_writes_are_all_kept(s3, raw, bucket):
    race([partial(s3.put_object, Bucket=bucket, Key="k", Body=b"%d" % n) for n in range(16)])
    versions = history(raw, bucket)
    assert [latest for *_, latest in versions] == ["true"] + ["false"] * 15
    bodies = [read(s3, bucket, "k", VersionId=version) for _, _, version, _ in versions]
    assert sorted(map(int, bodies)) == list(range(16))
    assert read(s3, bucket, "k") == bodies[0]


def test_a_delete_hides_the_object_behind_a_marker(s3, raw, bucket):
    version = put(s3, bucket, b"body", "folder/k")
    deleted = s3.delete_object(Bucket=bucket, Key="folder/k")
    assert deleted["DeleteMarker"]
    for method in ("GET", "HEAD"):
        hidden = raw.request(method, f"/{bucket}/folder/k")
        assert (hidden.status, hidden.headers["x-amz-delete-marker"]) == (404, "true")
        marker = raw.request(method, f"/{bucket}/folder/k?versionId={deleted['VersionId']}")
        assert (marker.status, marker.headers["x-amz-delete-marker"]) == (405, "true")
        assert marker.headers["Last-Modified"]
    assert s3.list_objects_v2(Bucket=bucket, Delimiter="/")["KeyCount"] == 0
    assert read(s3, bucket, "folder/k", VersionId=version) == b"body"


def test_removing_the_newest_version_reveals_the_one_before(s3, bucket):
    put(s3, bucket, b"one")
    second = put(s3, bucket, b"two")
    marker = s3.delete_object(Bucket=bucket, Key="k")["VersionId"]
    for version, revealed in ((marker, b"two"), (second, b"one")):
        reply = s3.delete_object(Bucket=bucket, Key="k", VersionId=version)
        assert (reply["VersionId"], reply.get("DeleteMarker", False)) == (
            version,
            version == marker,
        )
        assert read(s3, bucket, "k") == revealed
        assert s3.list_objects_v2(Bucket=bucket)["Contents"][0]["ETag"] == etag(revealed)


def test_a_removed_version_is_gone_and_the_others_stay(s3, raw, bucket):
    first, second, third = (put(s3, bucket, body) for body in (b"1", b"2", b"3"))
    for _ in range(2):
        s3.delete_object(Bucket=bucket, Key="k", VersionId=second)
    with refused(404, "NoSuchVersion"):
        read(s3, bucket, "k", VersionId=second)
    assert [version for _, _, version, _ in history(raw, bucket)] == [third, first]


@pytest.mark.parametrize("method", ["GET", "DELETE"])
@pytest.mark.parametrize("version", ["", "not%20a%20version"])
def test_a_malformed_version_id_is_refused(s3, raw, bucket, method, version):
    put(s3, bucket, b"body")
    response = raw.request(method, f"/{bucket}/k?versionId={version}")
    assert response.error == (400, "InvalidArgument")
    assert keys_in(s3, bucket) == ["k"]


def test_a_marker_alone_keeps_a_bucket_from_being_deleted(s3, bucket):
    marker = s3.delete_object(Bucket=bucket, Key="never-written")["VersionId"]
    with refused(409, "BucketNotEmpty"):
        s3.delete_bucket(Bucket=bucket)
    s3.delete_object(Bucket=bucket, Key="never-written", VersionId=marker)
    s3.delete_bucket(Bucket=bucket)


def test_an_object_from_before_versioning_is_the_null_version(s3, raw, make_bucket):
    bucket = make_bucket()
    assert put(s3, bucket, b"before") is None
    assert "x-amz-version-id" not in headers(s3.head_object(Bucket=bucket, Key="k"))
    assert history(raw, bucket) == [("Version", "k", "null", "true")]
    set_versioning(s3, bucket)
    after = put(s3, bucket, b"after")
    assert history(raw, bucket) == [
        ("Version", "k", after, "true"),
        ("Version", "k", "null", "false"),
    ]
    assert read(s3, bucket, "k", VersionId="null") == b"before"


def test_while_suspended_writes_and_deletes_replace_the_null_version(s3, raw, make_bucket):
    bucket = make_bucket()
    put(s3, bucket, b"before")
    set_versioning(s3, bucket)
    kept = ("Version", "k", put(s3, bucket, b"kept"), "false")
    set_versioning(s3, bucket, "Suspended")
    for body in (b"one", b"two"):
        put(s3, bucket, body)
        assert history(raw, bucket) == [("Version", "k", "null", "true"), kept]
        assert read(s3, bucket, "k", VersionId="null") == body
    assert s3.delete_object(Bucket=bucket, Key="k")["VersionId"] == "null"
    assert history(raw, bucket) == [("DeleteMarker", "k", "null", "true"), kept]
    s3.delete_object(Bucket=bucket, Key="k", VersionId="null")
    assert read(s3, bucket, "k") == b"kept"


def test_versions_are_listed_by_key_and_newest_first(s3, raw, bucket):
    b1, a1 = put(s3, bucket, b"", "b"), put(s3, bucket, b"", "a")
    marker = s3.delete_object(Bucket=bucket, Key="a")["VersionId"]
    a2, nested = put(s3, bucket, b"", "a"), put(s3, bucket, b"", "a/x")
    expected = [
        ("Version", "a", a2, "true"),
        ("DeleteMarker", "a", marker, "false"),
        ("Version", "a", a1, "false"),
        ("Version", "a/x", nested, "true"),
        ("Version", "b", b1, "true"),
    ]
    assert history(raw, bucket) == expected
    assert history(raw, bucket, "&key-marker=a") == expected[3:]
    assert history(raw, bucket, f"&key-marker=a&version-id-marker={a2}") == expected[1:]
    assert history(raw, bucket, "&prefix=a%2F") == expected[3:4]
    pages = s3.get_paginator("list_object_versions").paginate(
        Bucket=bucket, Delimiter="/", PaginationConfig={"PageSize": 1}
    )
    found = pages.search(
        "[Versions[].VersionId, DeleteMarkers[].VersionId, CommonPrefixes[].Prefix][]"
    )
    assert [entry for entry in found if entry] == [a2, marker, a1, "a/", b1]


def test_a_bucket_can_be_emptied_while_its_versions_are_paged(s3, raw, bucket):
    for key in ("a", "a", "a", "a", "a", "é \x01+", "é \x01+"):
        put(s3, bucket, b"", key)
    paginator = s3.get_paginator("list_object_versions")
    for page in paginator.paginate(Bucket=bucket, PaginationConfig={"PageSize": 2}):
        for entry in page["Versions"]:
            s3.delete_object(Bucket=bucket, Key=entry["Key"], VersionId=entry["VersionId"])
    assert history(raw, bucket) == []


def test_a_version_marker_needs_a_key_marker(s3, bucket):
    with refused(400, "InvalidArgument"):
        s3.list_object_versions(Bucket=bucket, VersionIdMarker=put(s3, bucket, b""))


def test_a_batch_delete_makes_markers_and_removes_versions(s3, raw, bucket):
    version = put(s3, bucket, b"body")

    def delete(**entry):
        reply = s3.delete_objects(Bucket=bucket, Delete={"Objects": [{"Key": "k", **entry}]})
        return reply["Deleted"][0]

    made = delete()
    marker = made["DeleteMarkerVersionId"]
    assert made == {"Key": "k", "DeleteMarker": True, "DeleteMarkerVersionId": marker}
    assert delete(VersionId=version) == {"Key": "k", "VersionId": version}
    assert delete(VersionId=marker) == made | {"VersionId": marker}
    assert history(raw, bucket) == []


def test_tags_acls_and_attributes_belong_to_one_version(s3, bucket):
    current = {"Bucket": bucket, "Key": "k"}
    old = current | {"VersionId": put(s3, bucket, b"old")}
    put(s3, bucket, b"newer")
    tags = [{"Key": "t", "Value": "1"}]
    assert s3.put_object_tagging(**old, Tagging={"TagSet": tags})["VersionId"] == old["VersionId"]
    s3.put_object_acl(**old, ACL="public-read")
    assert [s3.get_object_tagging(**which)["TagSet"] for which in (old, current)] == [tags, []]
    assert [len(s3.get_object_acl(**which)["Grants"]) for which in (old, current)] == [2, 1]
    assert s3.get_object_attributes(**old, ObjectAttributes=["ObjectSize"])["ObjectSize"] == 3
    s3.delete_object_tagging(**old)
    assert s3.get_object_tagging(**old)["TagSet"] == []
    assert len(s3.list_object_versions(Bucket=bucket)["Versions"]) == 2


def test_a_hidden_version_can_be_copied_but_a_marker_cannot(s3, bucket):
    version = put(s3, bucket, b"hidden")
    marker = s3.delete_object(Bucket=bucket, Key="k")["VersionId"]
    with refused(404, "NoSuchKey"):
        s3.copy_object(Bucket=bucket, Key="copy", CopySource=f"{bucket}/k")
    with refused(400, "InvalidRequest"):
        s3.copy_object(Bucket=bucket, Key="copy", CopySource=f"{bucket}/k?versionId={marker}")
    upload = Upload(s3, bucket, "copy")
    assert upload.copy_part(1, f"{bucket}/k?versionId={version}")["CopySourceVersionId"] == version
    upload.complete()
    assert read(s3, bucket, "copy") == b"hidden"
