"""Whatever botocore signs must verify. Requests are caught before they are sent."""

import re
import time
from datetime import datetime
from functools import cache
from urllib.parse import parse_qs, urlsplit

import botocore.session
import pytest
from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.config import Config
from botocore.credentials import Credentials

from s3srv.auth.authentication import hoisted_headers
from s3srv.auth.post_policy import check_policy, read_form_claim
from s3srv.auth.sigv4 import presign
from tests.auth.support import authenticate, make_head, refused

ENDPOINT = "http://localhost:9000"
ACCESS_KEY = "team/ключ: a,b"
SECRET = "pass/wörd 密"
KEYS = ["a b", "a+b", "d=1/x", "100%", "%2F", "한글", "/k", "a//b", "../k", "~*'()!", "?&#", "\r\n"]

both_versions = pytest.mark.parametrize("version", ["s3v4", "s3"])


class Caught(Exception):
    pass


def catch(request, **_):
    raise Caught(request)


@cache
def client(version, style="path"):
    config = Config(signature_version=version, s3={"addressing_style": style})
    s3 = botocore.session.get_session().create_client(
        "s3",
        "mars-north-7",
        endpoint_url=ENDPOINT,
        aws_access_key_id=ACCESS_KEY,
        aws_secret_access_key=SECRET,
        config=config,
    )
    s3.meta.events.register("before-send", catch)
    return s3


def head_of(method, url, headers=()):
    parts = urlsplit(url)
    sent = {"host": parts.netloc}
    for name, value in dict(headers).items():
        sent[name] = (value if isinstance(value, bytes) else value.encode()).decode("latin-1")
    return make_head(method, f"{parts.path}?{parts.query}", sent)


def signed(operation, **parameters):
    with pytest.raises(Caught) as caught:
        operation(**parameters)
    [request] = caught.value.args
    return head_of(request.method, request.url, request.headers)


def signer_of(head, virtual_bucket=None):
    return authenticate(head, time.time(), SECRET, virtual_bucket).access_key


@both_versions
@pytest.mark.parametrize("key", KEYS)
def test_awkward_keys_verify_in_paths_queries_and_urls(version, key):
    s3 = client(version)
    url = s3.generate_presigned_url(
        "get_object", {"Bucket": "bucket", "Key": key, "ResponseContentDisposition": key}
    )
    heads = [
        signed(s3.put_object, Bucket="bucket", Key=key, Metadata={"a": "b  c\td", "a-b": ""}),
        signed(s3.get_object, Bucket="bucket", Key=key, VersionId=key),
        signed(s3.list_objects_v2, Bucket="bucket", Prefix=key, Delimiter=""),
        head_of("GET", url),
    ]
    assert [signer_of(head) for head in heads] == [ACCESS_KEY] * 4


@both_versions
@pytest.mark.parametrize(("style", "virtual_bucket"), [("path", None), ("virtual", "bucket")])
@pytest.mark.parametrize(
    "operation", ["create_bucket", "get_bucket_acl", "get_bucket_encryption", "list_objects"]
)
def test_bucket_operations_verify_in_both_styles(version, style, virtual_bucket, operation):
    head = signed(getattr(client(version, style), operation), Bucket="bucket")
    assert signer_of(head, virtual_bucket) == ACCESS_KEY


@pytest.mark.parametrize(
    ("target", "headers"),
    [
        ("/bucket/d=1/x", {}),
        ("/bucket/%7e%2f", {}),
        ("/bucket?a=2&a-b=&a=1&location=", {}),
        ("/bucket/k", {"Date": "replaced by the signer"}),
        ("/bucket/k", {"x-amz-meta-name": "à  la"}),
    ],
)
def test_hand_built_requests_verify(target, headers):
    request = AWSRequest("GET", ENDPOINT + target, headers)
    S3SigV4Auth(Credentials(ACCESS_KEY, SECRET), "s3", "").add_auth(request)
    assert signer_of(head_of("GET", request.url, request.headers)) == ACCESS_KEY


def test_version_2_url_carries_its_headers_in_the_query():
    parameters = {"Bucket": "bucket", "Key": "k", "ACL": "private", "Metadata": {"a": "b c"}}
    url = client("s3").generate_presigned_url("put_object", parameters)
    assert signer_of(head_of("PUT", url)) == ACCESS_KEY
    assert signer_of(head_of("PUT", url, {"x-amz-acl": "private"})) == ACCESS_KEY
    assert hoisted_headers(head_of("PUT", url)) == {"x-amz-acl": "private", "x-amz-meta-a": "b c"}
    with refused("SignatureDoesNotMatch"):
        signer_of(head_of("PUT", url, {"x-amz-acl": "public-read"}))
    with refused("SignatureDoesNotMatch"):
        signer_of(head_of("PUT", url.replace("private", "public-read"), {"x-amz-acl": "private"}))


@pytest.mark.parametrize("key", KEYS)
def test_presign_makes_the_url_that_botocore_makes(key):
    parameters = {"Bucket": "bucket", "Key": key}
    expected = client("s3v4").generate_presigned_url("get_object", parameters, 604800)
    [stamp] = parse_qs(urlsplit(expected).query)["X-Amz-Date"]
    now = datetime.fromisoformat(stamp).timestamp()
    url = presign("GET", ENDPOINT, "bucket", key, ACCESS_KEY, SECRET, 604800, now, "mars-north-7")
    assert sorted(re.split("[?&]", url)) == sorted(re.split("[?&]", expected))


def test_presign_leaves_out_a_default_port():
    url = presign("PUT", "https://Host:443/", "b", "k", ACCESS_KEY, SECRET, 60, time.time(), "r")
    assert url.startswith("https://host/b/k?")
    assert signer_of(head_of("PUT", url)) == ACCESS_KEY


@both_versions
def test_presigned_post_verifies_and_meets_its_policy(version):
    post = client(version).generate_presigned_post(
        "bucket", "한글/k", Conditions=[["content-length-range", 1, 10]]
    )
    fields = {name.lower(): value for name, value in post["fields"].items()}
    claim = read_form_claim(fields, time.time())
    claim.verify(SECRET)
    assert (claim.access_key, claim.auth_type) == (ACCESS_KEY, "POST")
    assert check_policy(fields, "bucket", time.time()) == (1, 10)
    with refused("SignatureDoesNotMatch"):
        claim.verify("wrong")
