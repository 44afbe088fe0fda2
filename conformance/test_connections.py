"""HTTP itself: keep-alive, 100-continue, early errors, the error document and virtual hosts."""

from dataclasses import replace
from email.utils import parsedate_to_datetime

import pytest

from conformance.conftest import DOMAIN
from conformance.signing import Keys, SigV2
from conformance.support import MIB, checksum, keys_in, noise, read, unique_name

EXPECT = {"Expect": "100-continue"}


@pytest.mark.tls
def test_100_continue_comes_before_the_body_is_sent(raw, bucket):
    request = raw.signed("PUT", f"/{bucket}/k", EXPECT, b"body")
    with raw.connect() as connection:
        connection.send_head(request)
        assert connection.receive().status == 100
        connection.write(request.body)
        assert connection.receive().status == 200
        assert connection.send(raw.signed("GET", f"/{bucket}/k")).body == b"body"


def doomed_put(raw, bucket, code, headers, body):
    """A PUT whose head is enough to refuse it with `code`."""
    target = {
        "NoSuchBucket": f"/{unique_name()}/k",
        "NoSuchUpload": f"/{bucket}/k?partNumber=1&uploadId=none",
    }.get(code, f"/{bucket}/k")
    request = raw.unsigned("PUT", target, headers, body)
    if code != "AccessDenied":
        secret = "wrong" if code == "SignatureDoesNotMatch" else raw.keys.secret
        raw.v4(keys=Keys(raw.keys.access, secret)).sign(request)
    return request


refusals = pytest.mark.parametrize(
    "code", ["NoSuchBucket", "NoSuchUpload", "AccessDenied", "SignatureDoesNotMatch"]
)


@pytest.mark.tls
@refusals
def test_a_refusal_takes_the_place_of_100_continue(raw, bucket, code):
    with raw.connect() as connection:
        connection.send_head(doomed_put(raw, bucket, code, EXPECT, b"never sent"))
        response = connection.receive()
        assert response.error[1] == code
        # The server cannot know whether the body will follow, unless it closes.
        if response.headers["Connection"] != "close":
            assert connection.send(raw.signed("HEAD", f"/{bucket}")).status == 200


@pytest.mark.tls
def test_boto3_carries_on_after_a_refused_upload(s3, bucket):
    for size in (0, 10, 2 * MIB):
        with pytest.raises(s3.exceptions.NoSuchBucket):
            s3.put_object(Bucket=unique_name(), Key="k", Body=noise(size))
        s3.put_object(Bucket=bucket, Key="k", Body=noise(size))
        assert read(s3, bucket, "k") == noise(size)


@pytest.mark.tls
@refusals
def test_a_client_that_sends_its_whole_body_first_still_reads_the_error(raw, bucket, code):
    assert raw.send(doomed_put(raw, bucket, code, {}, bytes(16 * MIB))).error[1] == code


def test_the_body_of_a_refused_request_is_never_taken_for_a_request(s3, raw, bucket):
    inner = raw.signed("PUT", f"/{bucket}/inner", {"Content-Length": "0"})
    lines = [f"PUT {inner.target} HTTP/1.1", *map(": ".join, inner.headers.items()), "", ""]
    request = doomed_put(raw, bucket, "AccessDenied", {}, "\r\n".join(lines).encode())
    with raw.connect() as connection:
        response = connection.send(request)
        assert response.status == 403
        if response.headers["Connection"] != "close":
            assert connection.send(raw.signed("GET", f"/{bucket}/inner")).status == 404
    assert keys_in(s3, bucket) == []


@pytest.mark.tls
def test_one_connection_carries_successes_and_errors(raw, bucket):
    steps = [
        ("HEAD", b"", 404),
        ("GET", b"", 404),
        ("PUT", b"body", 200),
        ("HEAD", b"", 200),
        ("GET", b"", 200),
        ("DELETE", b"", 204),
        ("HEAD", b"", 404),
        ("GET", b"", 404),
    ]
    with raw.connect() as connection:
        for method, body, expected in steps:
            assert connection.send(raw.signed(method, f"/{bucket}/k", body=body)).status == expected


def test_requests_sent_ahead_are_answered_in_order(raw, bucket):
    with raw.connect() as connection:
        for body in (b"one", b"two"):
            connection.send_head(raw.signed("PUT", f"/{bucket}/k", body=body))
            connection.write(body)
            connection.send_head(raw.signed("GET", f"/{bucket}/k"))
        assert [connection.receive().body for _ in range(4)] == [b"", b"one", b"", b"two"]


def test_an_error_is_an_xml_document_with_the_requests_id(raw, bucket):
    response = raw.request("GET", f"/{bucket}/%3Ca%26b%3E")
    root = response.xml()
    assert (response.status, response.headers["Content-Type"]) == (404, "application/xml")
    assert (root.tag, root.findtext("Code"), root.findtext("Key")) == (
        "Error",
        "NoSuchKey",
        "<a&b>",
    )
    assert root.findtext("Message")
    assert root.findtext("RequestId") == response.headers["x-amz-request-id"]


def test_every_response_has_a_date_and_an_id_of_its_own(raw, bucket):
    methods = ("HEAD", "PUT", "GET", "GET", "DELETE", "GET")
    responses = [raw.request(method, f"/{bucket}/k") for method in methods]
    assert len({response.headers["x-amz-request-id"] for response in responses} - {None}) == 6
    assert all(parsedate_to_datetime(response.headers["Date"]) for response in responses)


def test_x_id_and_unknown_parameters_are_ignored(raw, bucket):
    assert raw.request("PUT", f"/{bucket}/k?x-id=PutObject", body=b"body").status == 200
    assert raw.request("GET", f"/{bucket}/k?x-id=GetObject&cache-buster=1").body == b"body"
    assert raw.request("GET", "/?x-id=ListBuckets").xml().tag == "ListAllMyBucketsResult"


@pytest.mark.parametrize(
    ("method", "path"), [("PATCH", "/{}/k"), ("POST", "/{}/k"), ("PUT", "/"), ("DELETE", "/")]
)
def test_a_method_that_s3_lacks_gives_405(raw, bucket, method, path):
    assert raw.request(method, path.format(bucket)).error == (405, "MethodNotAllowed")


def test_the_longest_key_fits_in_a_head_with_the_most_metadata_and_tags(s3, bucket):
    key = "한" * 341
    tags = "&".join(f"{number}{'k' * 20}={'v' * 100}" for number in range(10))
    s3.put_object(Bucket=bucket, Key=key, Body=b"body")
    s3.copy_object(
        Bucket=bucket,
        Key=key,
        CopySource={"Bucket": bucket, "Key": key},
        MetadataDirective="REPLACE",
        Metadata={"a": "v" * 2000},
        TaggingDirective="REPLACE",
        Tagging=tags,
    )
    assert s3.get_object(Bucket=bucket, Key=key)["TagCount"] == 10


def test_an_oversized_head_gets_an_s3_error(raw, bucket):
    response = raw.request("GET", f"/{bucket}", {"X-Padding": "x" * 200_000})
    assert response.error == (400, "RequestHeaderSectionTooLarge")


@pytest.mark.parametrize(
    "head",
    [
        b"nonsense\r\n\r\n",
        b"GET / HTTP/1.1\r\nHost: a\r\nno colon\r\n\r\n",
        b"PUT /a/b HTTP/1.1\r\nHost: a\r\nContent-Length: -1\r\n\r\n",
        b"PUT /a/b HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n",
    ],
    ids=["request-line", "header", "negative-length", "two-lengths"],
)
def test_malformed_http_gets_an_s3_error(raw, head):
    with raw.connect() as connection:
        connection.write(head)
        assert connection.receive().error == (400, "BadRequest")


@pytest.mark.parametrize(
    "body",
    [
        b"not xml",
        b"<Delete><Object><Key>k</Key></Object>",
        b"<Other><Object><Key>k</Key></Object></Other>",
        b"<Delete><Object><Key>\xff</Key></Object></Delete>",
        b'<!DOCTYPE d [<!ENTITY e "k">]><Delete><Object><Key>&e;</Key></Object></Delete>',
    ],
    ids=["text", "unclosed", "wrong-root", "not-utf-8", "entity"],
)
def test_malformed_xml_changes_nothing(s3, raw, bucket, body):
    s3.put_object(Bucket=bucket, Key="k")
    digest = {"Content-MD5": checksum("MD5", body)}
    assert raw.request("POST", f"/{bucket}?delete", digest, body).error == (400, "MalformedXML")
    assert keys_in(s3, bucket) == ["k"]


@pytest.mark.tls
@pytest.mark.parametrize("port", ["", ":9000"])
def test_a_bucket_may_be_named_by_the_host(only_s3srv, s3, raw, port):
    name = f"dotted.{unique_name()}"
    host = {"Host": f"{name}.{DOMAIN}{port}"}
    assert raw.request("PUT", "/", host).status == 200
    assert raw.request("PUT", f"/{name}/k", host, b"body").status == 200
    assert keys_in(s3, name) == [f"{name}/k"]
    assert raw.request("GET", "/?list-type=2", host).xml().findtext("Name") == name
    assert raw.request("DELETE", f"/{name}/k", host).status == 204
    assert raw.request("DELETE", "/", host).status == 204
    assert raw.request("GET", "/", host).error == (404, "NoSuchBucket")


@pytest.mark.parametrize("host", [DOMAIN, f"not{DOMAIN}", "bucket.elsewhere.test", "[::1]:9000"])
def test_any_other_host_means_path_style(only_s3srv, raw, bucket, host):
    assert raw.request("GET", f"/{bucket}", {"Host": host}).xml().findtext("Name") == bucket


@pytest.mark.parametrize("version", ["s3", "s3v4"])
def test_boto3s_virtual_hosted_urls_work(only_s3srv, endpoint, s3, raw, bucket, version):
    s3.put_object(Bucket=bucket, Key="a b", Body=b"body")
    # This client only signs. The raw one carries the request, so the name needs no DNS.
    signer = replace(endpoint, url=f"http://{DOMAIN}").client(
        s3={"addressing_style": "virtual"}, signature_version=version
    )
    url = signer.generate_presigned_url("get_object", {"Bucket": bucket, "Key": "a b"})
    assert url.startswith(f"http://{bucket}.{DOMAIN}/a%20b?")
    assert raw.follow("GET", url).body == b"body"


def test_sigv2_signs_a_virtual_host_as_part_of_the_path(only_s3srv, raw, bucket):
    request = raw.unsigned("GET", f"/{bucket}/", {"Host": f"{bucket}.{DOMAIN}"})
    SigV2(raw.keys).sign(request)
    request.target = "/"
    assert raw.send(request).xml().findtext("Name") == bucket
