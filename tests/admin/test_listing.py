"""GET /v1/{bucket}: pages, folders, totals, filters and the past."""

from datetime import datetime, timedelta, timezone

import pytest

from s3srv.store.search import STEP


def pages(api, bucket, **query):
    """The names on each page, folders and objects together."""
    found, cursor = [], ""
    while cursor is not None:
        page = api.ok("GET", bucket, cursor=cursor, **query)
        names = [one["key"] for one in page["objects"]] + [one["prefix"] for one in page["folders"]]
        found.append(sorted(names))
        cursor = page["next_cursor"]
    return found


def test_objects_and_folders_are_one_stream_of_pages(api, bucket):
    for key in "a.b", "a/1", "a/2", "b", "é/1":
        api.put(f"{bucket}/{key}")
    assert pages(api, bucket, delimiter="/", limit=1) == [["a.b"], ["a/"], ["b"], ["é/"]]
    assert pages(api, bucket, limit=3) == [["a.b", "a/1", "a/2"], ["b", "é/1"]]
    assert pages(api, bucket, prefix="a/", limit=2) == [["a/1", "a/2"]]
    assert pages(api, bucket, prefix="none") == [[]]


def test_a_query_may_be_sent_unencoded_as_curl_does(api, bucket):
    for key in "e", "é":
        api.put(f"{bucket}/{key}")
    page = api.send("GET", f"/v1/{bucket}?prefix=é".encode().decode("latin-1")).json
    assert [entry["key"] for entry in page["objects"]] == ["é"]


def test_empty_parameters_are_the_defaults(api, bucket):
    info = api.put(f"{bucket}/k", b"abc")
    page = api.send("GET", f"/v1/{bucket}?prefix=&delimiter=&cursor=&limit=").json
    [entry] = page.pop("objects")
    assert entry == {name: info[name] for name in entry}
    assert {"key", "size", "etag", "last_modified"} <= entry.keys()
    assert page == {"folders": [], "next_cursor": None}


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("limit=0", "limit"),
        ("limit=many", "limit"),
        ("totals=maybe", "totals"),
        ("cursor=%21", "cursor"),
        ("archive=rar", "archive"),
        ("archive=zip&limit=5", "limit"),
        ("at=2026-01-01", "zone"),
        ("at=2026-01-01T00:00:00", "zone"),
        ("at=", "zone"),
        ("prefx=a", "prefix"),
        ("prefix=a&prefix=b", "more than once"),
        ("prefix=%ff", "UTF-8"),
    ],
)
def test_a_bad_query_names_its_fault(api, versioned, query, named):
    reply = api.send("GET", f"/v1/{versioned}?{query}")
    assert reply.status == 400 and named in reply.message


def test_totals_count_everything_below_each_folder(api, versioned):
    for key, size in ("a/1", 9), ("a/1", 1), ("a/deep/2", 2), ("a/gone", 4), ("b/", 0), ("c", 8):
        api.put(f"{versioned}/{key}", bytes(size))
    api.ok("DELETE", f"{versioned}/a/gone")
    assert api.ok("GET", versioned, delimiter="/", totals="true")["folders"] == [
        {"prefix": "a/", "objects": 2, "bytes": 3},
        {"prefix": "b/", "objects": 1, "bytes": 0},
    ]


def test_filters_combine_and_apply_to_folders_and_totals(api, bucket):
    for key, who, tags in ("a/1", "Ann", "t=x"), ("a/2", "Ann", "t="), ("b/1", "Bo", "t=x"):
        api.put(f"{bucket}/{key}", b"12", {"x-s3srv-meta-who": who, "x-s3srv-tags": tags})
    api.put(f"{bucket}/plain")
    assert api.keys(bucket, **{"meta.WHO": "Ann"}) == ["a/1", "a/2"]
    assert api.keys(bucket, **{"meta.who": "ann"}) == []
    assert api.keys(bucket, **{"tag.t": ""}) == ["a/2"]
    both = {"meta.who": "Ann", "tag.t": "x"}
    assert api.keys(bucket, **both) == ["a/1"]
    page = api.ok("GET", bucket, delimiter="/", totals="true", **both)
    assert (page["objects"], page["folders"]) == ([], [{"prefix": "a/", "objects": 1, "bytes": 2}])


def test_filters_and_totals_reach_past_one_step_of_a_scan(api, bucket):
    count = 2 * STEP + 1
    api.put_many(
        (f"{bucket}/d/{number:04}", b"x", {"x-s3srv-meta-rest": str(number % STEP)})
        for number in range(count)
    )
    wanted = [[f"d/{number:04}"] for number in range(0, count, STEP)]
    assert pages(api, bucket, limit=1, **{"meta.rest": "0"}) == wanted
    assert [len(page) for page in pages(api, bucket, limit=STEP + 1)] == [STEP + 1, STEP]
    [folder] = api.ok("GET", bucket, delimiter="/", totals="true")["folders"]
    assert (folder["objects"], folder["bytes"]) == (count, count)


def test_at_shows_a_versioned_bucket_as_it_was(api, versioned):
    bucket = versioned
    api.put(f"{bucket}/gone/k", b"gone")
    then = api.put(f"{bucket}/changed", b"old", {"x-s3srv-meta-age": "old"})["last_modified"]
    api.put(f"{bucket}/changed", b"newer")
    api.ok("DELETE", f"{bucket}/gone/k")
    later = api.put(f"{bucket}/added")["last_modified"]
    assert pages(api, bucket, at=then, limit=1) == [["changed"], ["gone/k"]]
    assert api.keys(bucket, at=later) == api.keys(bucket) == ["added", "changed"]
    assert api.keys(bucket, at=then, **{"meta.age": "old"}) == ["changed"]
    folders = api.ok("GET", bucket, at=then, delimiter="/", totals="true")["folders"]
    assert folders == [{"prefix": "gone/", "objects": 1, "bytes": 4}]
    assert api.read(f"{bucket}/changed", at=then) == b"old"
    for key, at in ("added", then), ("gone/k", later):
        assert api.call("GET", f"{bucket}/{key}", at=at).error == (404, "NoSuchKey")
    assert api.keys(bucket, at="0001-01-01T00:00:00+14:00") == []
    assert api.keys(bucket, at="9999-12-31T23:59:59-12:00") == ["added", "changed"]


def test_at_is_exact_and_takes_a_zone_whose_plus_was_not_encoded(api, versioned):
    written = datetime.fromisoformat(api.put(f"{versioned}/k")["last_modified"])
    local = written.astimezone(timezone(timedelta(hours=2)))
    for moment, status in (local, 200), (local - timedelta(microseconds=1), 404):
        assert api.send("GET", f"/v1/{versioned}/k?at={moment.isoformat()}").status == status


def test_a_bucket_without_versioning_has_no_past(api, bucket):
    now = api.put(f"{bucket}/k")["last_modified"]
    for path in bucket, f"{bucket}/k":
        refusal = api.call("GET", path, at=now)
        assert refusal.status == 400 and "versioning" in refusal.message
