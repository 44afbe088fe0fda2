"""Signature Version 2 by header and by URL: AWS's examples, and each way to be refused."""

from urllib.parse import parse_qsl

import botocore.session
import pytest

from s3srv.auth.sigv2 import SUBRESOURCES
from tests.auth.examples import V2_GET_HEADERS, V2_NOW, V2_URL
from tests.auth.support import ACCESS_KEY, authenticate, make_head, refused


def send(target, headers, method="GET", now=V2_NOW):
    return authenticate(make_head(method, target, headers), now, virtual_bucket="johnsmith")


@pytest.mark.parametrize(
    ("method", "target", "time", "content_type", "signature"),
    [
        ("GET", "/photos/puppy.jpg", "19:36:42", None, "bWq2s1WEIj+Ydj0vQ697zp+IXMU="),
        ("PUT", "/photos/puppy.jpg", "21:15:45", "image/jpeg", "MyyxeRY7whkBe+bq8fHCL/2kKUg="),
        ("GET", "/?prefix=photos&max-keys=50", "19:42:41", None, "htDYFYduRNen8P9ZfE/s9SuKy0U="),
        ("GET", "/?acl", "19:44:46", None, "c2WLPFtWHVgbEmeEG93a4cG37dM="),
    ],
)
def test_published_requests_verify(method, target, time, content_type, signature):
    headers = {
        "date": f"Tue, 27 Mar 2007 {time} +0000",
        "content-type": content_type,
        "authorization": f"AWS {ACCESS_KEY}:{signature}",
    }
    claim = send(target, headers, method, 1175030145 if method == "PUT" else V2_NOW)
    assert (claim.access_key, claim.signature_version) == (ACCESS_KEY, "AWS")
    assert (claim.auth_type, claim.chunk_signer()) == ("REST-HEADER", None)


@pytest.mark.parametrize("url", [V2_URL, V2_URL.replace("%2B", "+")])
def test_published_url_verifies_until_it_expires(url):
    claim = send(url, {}, now=1175139619)
    assert (claim.auth_type, claim.signed_at) == ("REST-QUERY-STRING", None)
    with refused("AccessDenied", "Request has expired"):
        send(url, {}, now=1175139621)


@pytest.mark.parametrize(
    ("addition", "headers"),
    [
        ("&acl", {}),
        ("&legal-hold", {}),
        ("&versionId=1", {}),
        ("&response-content-type=text/html", {}),
        ("&X-Amz-Acl=public-read", {}),
        ("", {"x-amz-acl": "public-read"}),
        ("", {"content-type": "text/html"}),
    ],
)
def test_url_cannot_be_put_to_another_use(addition, headers):
    with refused("SignatureDoesNotMatch") as caught:
        send(V2_URL + addition, headers)
    assert "/johnsmith/photos/puppy.jpg" in caught.value.details["StringToSign"]


def test_every_subresource_in_botocores_model_is_signed():
    model = botocore.session.get_session().get_service_model("s3")
    uris = (model.operation_model(name).http["requestUri"] for name in model.operation_names)
    names = {name for uri in uris for name, _ in parse_qsl(uri.partition("?")[2], True)}
    assert names - SUBRESOURCES == {"list-type"}


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"authorization": "AWS HAHAHA"}, "InvalidArgument"),
        ({"authorization": f"AWS {ACCESS_KEY}:é"}, "SignatureDoesNotMatch"),
        ({"date": None}, "AccessDenied"),
        ({"x-amz-date": ""}, "AccessDenied"),
        ({"x-amz-date": "Bad Date"}, "AccessDenied"),
        ({"x-amz-date": "Tue, 07 Jul 1950 21:53:04 GMT"}, "AccessDenied"),
        ({"x-amz-date": "Tue, 07 Jul 2010 21:53:04 GMT"}, "RequestTimeTooSkewed"),
        ({"x-amz-date": "Tue, 07 Jul 9999 21:53:04 GMT"}, "RequestTimeTooSkewed"),
    ],
)
def test_bad_header_is_refused(changes, code):
    with refused(code):
        send("/photos/puppy.jpg", V2_GET_HEADERS | changes)


@pytest.mark.parametrize(
    ("old", "new"), [("Expires", "Other"), ("Signature", "Other"), ("1175139620", "soon")]
)
def test_incomplete_url_is_refused(old, new):
    with refused("AccessDenied"):
        send(V2_URL.replace(old, new), {})
