"""What the native API does with annotations, which only the S3 port can read or write."""

import io
import zipfile

from conformance.notes import Notes
from conformance.support import put_policy, statement
from s3srv.admin.archive_names import SKIPPED
from tests.admin.test_restore import counts, now, restore


def test_a_restore_brings_back_a_version_with_its_annotations(api, s3, versioned):
    notes = Notes(s3, versioned)
    old = Notes(s3, versioned, VersionId=s3.put_object(Bucket=versioned, Key="k")["VersionId"])
    notes.put("a")
    then = now(api)
    s3.copy_object(
        Bucket=versioned,
        Key="k",
        CopySource=f"{versioned}/k",
        MetadataDirective="REPLACE",
        AnnotationDirective="EXCLUDE",
    )
    assert counts(restore(api, versioned, then)) == [1, 0, 0, 0]
    assert counts(restore(api, versioned, then)) == [0, 0, 1, 0]
    notes.put("b")
    assert (notes.listed(), old.listed()) == (["a", "b"], ["a"])


def test_a_copy_and_a_move_keep_annotations_and_a_forced_delete_ends_them(api, s3, bucket):
    api.put(f"{bucket}/k", b"body")
    Notes(s3, bucket).put("a", b"123456")
    api.ok("POST", f"{bucket}/k", {"copy_to": "copy"})
    api.ok("PATCH", f"{bucket}/copy", {"move_to": "moved"})
    assert Notes(s3, bucket, "moved").all() == {"a": b"123456"}
    assert api.ok("GET", f"_buckets/{bucket}")["usage"]["bytes"] == 20
    api.ok("DELETE", f"_buckets/{bucket}", force="true")
    s3.create_bucket(Bucket=bucket)
    api.put(f"{bucket}/k", b"body")
    assert Notes(s3, bucket).all() == {}


def test_a_bucket_whose_annotations_are_open_to_all_is_shown_as_public(api, s3, bucket):
    for action, field, value in (
        ("s3:GetObjectAnnotation", "inspect", True),
        ("s3:ListObjectAnnotations", "inspect", True),
        ("s3:PutObjectAnnotation", "write", "some"),
        ("s3:DeleteObjectVersionAnnotation", "write", "some"),
    ):
        put_policy(s3, bucket, statement("Allow", action, f"{bucket}/*"))
        assert api.ok("GET", f"_buckets/{bucket}")["anonymous"][field] == value


def test_a_listing_and_an_archive_count_annotations_for_who_may_list_them(api, s3, bucket):
    def seen_by(caller):
        (entry,) = caller.ok("GET", bucket)["objects"]
        archive = zipfile.ZipFile(io.BytesIO(caller.read(bucket, archive="zip")))
        files = {name: archive.read(name) for name in archive.namelist()}
        return entry.get("annotation_count"), files

    api.put(f"{bucket}/k", b"body")
    for name in "ab":
        Notes(s3, bucket).put(name)
    note = b"Objects whose annotations are not in this archive: 1\n"
    assert seen_by(api) == (2, {"k": b"body", SKIPPED: note})
    reading = statement("Allow", "s3:GetObject", f"{bucket}/*")
    put_policy(s3, bucket, reading, statement("Allow", "s3:ListBucket", bucket))
    assert seen_by(api.anonymous) == (None, {"k": b"body"})
