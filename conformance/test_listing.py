"""ListObjects and ListObjectsV2."""

from urllib.parse import unquote_plus

import pytest

from conformance.support import etag, put_keys, refused

both_versions = pytest.mark.parametrize("operation", ["list_objects", "list_objects_v2"])
both_queries = pytest.mark.parametrize("query", ["", "list-type=2&"], ids=["v1", "v2"])

TREE = ["a", "a.b", "a/", "a/1", "a/2", "a//3", "a/x/1", "a/x/2", "a0", "ab/c", "b", "é/1", "é0"]


def entries(page):
    """A page's keys and common prefixes as the one stream that they are."""
    keys = [entry["Key"] for entry in page.get("Contents", [])]
    prefixes = [entry["Prefix"] for entry in page.get("CommonPrefixes", [])]
    assert keys == sorted(keys, key=str.encode)
    assert prefixes == sorted(prefixes, key=str.encode)
    return sorted(keys + prefixes, key=str.encode)


def pages(s3, operation, size, **parameters):
    paginator = s3.get_paginator(operation)
    return list(paginator.paginate(**parameters, PaginationConfig={"PageSize": size}))


def rolled_up(keys, prefix, delimiter):
    """What the API reference says a whole listing holds."""
    found = set()
    for key in keys:
        if key.startswith(prefix):
            rest = key.removeprefix(prefix)
            found.add(prefix + ("".join(rest.partition(delimiter)[:2]) if delimiter else rest))
    return sorted(found, key=str.encode)


@both_versions
def test_an_empty_bucket_lists_nothing(s3, bucket, operation):
    page = getattr(s3, operation)(Bucket=bucket)
    assert (page["Name"], page["Prefix"], page["MaxKeys"]) == (bucket, "", 1000)
    assert not page["IsTruncated"]
    assert not {"Contents", "CommonPrefixes", "Delimiter"} & set(page)


@pytest.mark.tls
@both_versions
def test_keys_and_prefixes_are_one_stream(s3, bucket, operation):
    put_keys(s3, bucket, ["a.b", "a/1", "a/2", "b"])
    found = pages(s3, operation, 1, Bucket=bucket, Delimiter="/")
    assert [entries(page) for page in found] == [["a.b"], ["a/"], ["b"]]
    assert [page["IsTruncated"] for page in found] == [True, True, False]
    assert not {"NextMarker", "NextContinuationToken"} & set(found[-1])


@both_versions
def test_every_prefix_delimiter_and_page_size_gives_the_same_entries(s3, bucket, operation):
    put_keys(s3, bucket, TREE)
    for prefix in ("", "a", "a/", "a/x", "é", "zz"):
        for delimiter in ("", "/", "/x", "a"):
            expected = rolled_up(TREE, prefix, delimiter)
            for size in (2, 1000):
                found = pages(
                    s3, operation, size, Bucket=bucket, Prefix=prefix, Delimiter=delimiter
                )
                cut = [expected[at : at + size] for at in range(0, len(expected), size)]
                assert [entries(page) for page in found] == (cut or [[]]), (prefix, delimiter)


@both_versions
def test_the_order_is_that_of_utf_8_bytes(s3, bucket, operation):
    keys = ["A", "Z", "a", "a\x01", "a b", "a-b", "a/b", "~", "é", "\uff5e", "\U0001f600"]
    put_keys(s3, bucket, keys)
    assert [entry["Key"] for entry in getattr(s3, operation)(Bucket=bucket)["Contents"]] == keys


@pytest.mark.parametrize(
    ("operation", "parameter"), [("list_objects", "Marker"), ("list_objects_v2", "StartAfter")]
)
def test_a_listing_starts_after_the_marker(s3, bucket, operation, parameter):
    put_keys(s3, bucket, ["a", "b/1", "b/2", "c", "d"])

    def after(marker, **parameters):
        page = getattr(s3, operation)(Bucket=bucket, **{parameter: marker}, **parameters)
        assert page[parameter] == marker
        return entries(page)

    assert after("b/1") == ["b/2", "c", "d"]
    assert after("bz") == ["c", "d"]
    assert after("z") == []
    assert after("a", Prefix="c") == ["c"]
    assert after("c", Prefix="b") == []
    assert after("b", Delimiter="/") == ["b/", "c", "d"]
    # A common prefix is left out unless it is itself greater than the marker.
    assert after("b/", Delimiter="/") == after("b/1", Delimiter="/") == ["c", "d"]


def test_next_marker_is_given_only_with_a_delimiter(s3, bucket):
    put_keys(s3, bucket, ["a/1", "b"])
    assert s3.list_objects(Bucket=bucket, MaxKeys=1, Delimiter="/")["NextMarker"] == "a/"
    assert "NextMarker" not in s3.list_objects(Bucket=bucket, MaxKeys=1)


def test_a_token_outranks_start_after_and_survives_the_deletion_of_its_key(s3, bucket):
    put_keys(s3, bucket, ["a", "b", "c"])
    token = s3.list_objects_v2(Bucket=bucket, MaxKeys=1)["NextContinuationToken"]
    s3.delete_object(Bucket=bucket, Key="a")
    page = s3.list_objects_v2(Bucket=bucket, ContinuationToken=token, StartAfter="b")
    assert (entries(page), page["ContinuationToken"]) == (["b", "c"], token)


def test_a_token_that_the_server_did_not_issue_is_refused(s3, bucket):
    with refused(400, "InvalidArgument"):
        s3.list_objects_v2(Bucket=bucket, ContinuationToken="not a token!")


def test_key_count_includes_common_prefixes(s3, bucket):
    put_keys(s3, bucket, ["a", "b/1", "b/2"])
    assert s3.list_objects_v2(Bucket=bucket, Delimiter="/")["KeyCount"] == 2


def test_a_folder_goes_with_its_last_key(s3, bucket):
    put_keys(s3, bucket, ["a/1", "b/1"])
    s3.delete_object(Bucket=bucket, Key="a/1")
    assert entries(s3.list_objects_v2(Bucket=bucket, Delimiter="/")) == ["b/"]


@both_versions
def test_max_keys_0_gives_an_empty_last_page(s3, bucket, operation):
    put_keys(s3, bucket, ["a"])
    page = getattr(s3, operation)(Bucket=bucket, MaxKeys=0)
    assert (entries(page), page["IsTruncated"]) == ([], False)


def test_a_page_has_at_most_1000_keys(s3, raw, bucket):
    keys = [f"{number:04}" for number in range(1001)]
    with raw.connect() as connection:
        for key in keys:
            assert connection.send(raw.signed("PUT", f"/{bucket}/{key}")).status == 200
    found = pages(s3, "list_objects_v2", 5000, Bucket=bucket)
    assert [entries(page) for page in found] == [keys[:1000], keys[1000:]]


@both_queries
@pytest.mark.parametrize("parameter", ["max-keys=-1", "max-keys=many", "encoding-type=base64"])
def test_a_bad_parameter_is_refused(raw, bucket, query, parameter):
    assert raw.request("GET", f"/{bucket}?{query}{parameter}").error == (400, "InvalidArgument")


def test_the_owner_is_listed_by_v1_and_on_request_by_v2(s3, bucket):
    put_keys(s3, bucket, ["a"])
    owner = s3.list_buckets()["Owner"]["ID"]
    assert s3.list_objects(Bucket=bucket)["Contents"][0]["Owner"]["ID"] == owner
    assert s3.list_objects_v2(Bucket=bucket, FetchOwner=True)["Contents"][0]["Owner"]["ID"] == owner
    assert "Owner" not in s3.list_objects_v2(Bucket=bucket)["Contents"][0]


@both_versions
def test_a_listing_agrees_with_the_headers(s3, bucket, operation):
    put_keys(s3, bucket, ["abc"])
    (entry,) = getattr(s3, operation)(Bucket=bucket)["Contents"]
    head = s3.head_object(Bucket=bucket, Key="abc")
    assert entry["LastModified"] == head["LastModified"]
    assert entry["ETag"] == head["ETag"] == etag(b"abc")
    assert (entry["Size"], entry["StorageClass"]) == (3, "STANDARD")


@pytest.mark.parametrize(
    ("query", "marker"), [("marker", "Marker"), ("list-type=2&start-after", "StartAfter")]
)
def test_url_encoding_covers_keys_prefixes_delimiter_and_markers(s3, raw, bucket, query, marker):
    put_keys(s3, bucket, ["%é a+b", "%é c&d", "%é e"])
    parameters = "encoding-type=url&delimiter=%26&max-keys=2"
    root = raw.request("GET", f"/{bucket}?{query}=%25%C3%A9&{parameters}").xml()
    expected = {"Contents/Key": "%é a+b", "CommonPrefixes/Prefix": "%é c&", "Delimiter": "&"}
    expected |= {marker: "%é"} | ({"NextMarker": "%é c&"} if marker == "Marker" else {})
    assert root.findtext("EncodingType") == "url"
    for path, text in expected.items():
        assert root.findtext(path) != text
        assert unquote_plus(root.findtext(path)) == text


def test_url_encoding_covers_the_prefix_but_not_slashes_or_tokens(s3, raw, bucket):
    put_keys(s3, bucket, ["é/a", "é/b"])
    target = f"/{bucket}?list-type=2&encoding-type=url&max-keys=1&prefix=%C3%A9"
    root = raw.request("GET", target).xml()
    assert (root.findtext("Prefix"), root.findtext("Contents/Key")) == ("%C3%A9", "%C3%A9/a")
    token = root.findtext("NextContinuationToken")
    assert entries(s3.list_objects_v2(Bucket=bucket, Prefix="é", ContinuationToken=token)) == [
        "é/b"
    ]


@both_queries
def test_without_encoding_markup_in_keys_stays_text(s3, raw, bucket, query):
    keys = sorted([" pad ", "\"'", "&amp;", "<a>", "]]>", "a\rb", "a\r\nb", "a\tb", "a%20+", "한"])
    put_keys(s3, bucket, keys)
    root = raw.request("GET", f"/{bucket}?{query}").xml()
    assert [element.text for element in root.iterfind("Contents/Key")] == keys


@both_queries
def test_without_encoding_a_control_character_is_a_character_reference(s3, raw, bucket, query):
    put_keys(s3, bucket, ["a\x01b"])
    body = raw.request("GET", f"/{bucket}?{query}").body
    assert b"<Key>a&#x1;b</Key>" in body or b"<Key>a&#1;b</Key>" in body
