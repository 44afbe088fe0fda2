"""Signature Version 4 by header and by URL: AWS's examples, and each way to be refused."""

import pytest

from s3srv.auth.authentication import hoisted_headers, read_claim
from tests.auth.examples import GET_HEADERS, HOST, V4_REQUESTS, V4_URL
from tests.auth.support import ACCESS_KEY, NOW, SECRET, authenticate, make_head, refused

AUTHORIZATION = GET_HEADERS["authorization"]


def get(changes, target="/test.txt"):
    return make_head("GET", target, GET_HEADERS | changes)


def follow(url, headers=None):
    return make_head("GET", url, {"host": HOST} | (headers or {}))


@pytest.mark.parametrize(("method", "target", "headers"), V4_REQUESTS)
def test_published_requests_verify(method, target, headers):
    claim = authenticate(make_head(method, target, headers))
    assert (claim.access_key, claim.signed_at) == (ACCESS_KEY, NOW)
    assert (claim.signature_version, claim.auth_type) == ("AWS4-HMAC-SHA256", "REST-HEADER")


def test_published_url_verifies():
    claim = authenticate(follow(V4_URL))
    assert (claim.access_key, claim.auth_type) == (ACCESS_KEY, "REST-QUERY-STRING")


@pytest.mark.parametrize("authorization", [None, ""])
def test_request_without_a_signature_is_anonymous(authorization):
    assert read_claim(get({"authorization": authorization}, "/?acl"), NOW, None) is None


@pytest.mark.parametrize("separator", [", ", " , ", " "])
def test_spacing_in_the_header_is_free(separator):
    head = get({"authorization": AUTHORIZATION.replace(",", separator)})
    assert authenticate(head).access_key == ACCESS_KEY


def test_content_type_need_not_be_signed():
    assert authenticate(get({"content-type": "text/plain"})).access_key == ACCESS_KEY


def test_wrong_secret_shows_what_was_signed_and_another_may_be_tried():
    claim = read_claim(get({}), NOW, None)
    with refused("SignatureDoesNotMatch") as caught:
        claim.verify("wrong")
    details = caught.value.details
    assert details["CanonicalRequest"].startswith(f"GET\n/test.txt\n\nhost:{HOST}\nrange:")
    assert details["StringToSign"] == (
        "AWS4-HMAC-SHA256\n20130524T000000Z\n20130524/us-east-1/s3/aws4_request\n"
        "7344ae5b7ee6c3e7e6b0fe0640412a37625d1fbfff95c48bbb2dc43964946972"
    )
    assert claim.chunk_signer() is None
    claim.verify(SECRET)
    assert claim.chunk_signer() is not None
    with refused("SignatureDoesNotMatch"):
        claim.verify("wrong")


@pytest.mark.parametrize(
    "head",
    [
        make_head("DELETE", "/test.txt", GET_HEADERS),
        get({}, "/other.txt"),
        get({}, "//test.txt"),
        get({}, "/test.txt?acl"),
        get({"range": "bytes=0-99"}),
        get({"range": None}),
        get({"host": "other"}),
        get({"x-amz-date": "20130524T000001Z"}),
        get({"x-amz-content-sha256": "UNSIGNED-PAYLOAD"}),
        get({"authorization": AUTHORIZATION[:-1]}),
        get({"authorization": AUTHORIZATION[:-64]}),
        get({"authorization": AUTHORIZATION[:-1] + "é"}),
        follow(V4_URL.replace("86400", "86401")),
        follow(V4_URL + "&x-amz-acl=public-read"),
        follow(V4_URL + "&X-Amz-Expires=1"),
    ],
)
def test_any_change_breaks_the_signature(head):
    authenticate(get({}))
    with refused("SignatureDoesNotMatch"):
        authenticate(head)


@pytest.mark.parametrize("sign", [1, -1])
def test_clocks_may_differ_by_fifteen_minutes(sign):
    authenticate(get({}), NOW + sign * 900)
    with refused("RequestTimeTooSkewed") as caught:
        authenticate(get({}), NOW + sign * 901)
    assert caught.value.details["MaxAllowedSkewMilliseconds"] == 900_000


def test_url_is_good_from_its_date_until_it_expires():
    authenticate(follow(V4_URL), NOW + 86399)
    with refused("AccessDenied", "Request has expired"):
        authenticate(follow(V4_URL), NOW + 86400)
    with refused("AccessDenied", "not valid yet"):
        authenticate(follow(V4_URL), NOW - 901)


@pytest.mark.parametrize(
    "head", [get({"x-amz-acl": "public-read"}), follow(V4_URL, {"x-amz-acl": "public-read"})]
)
def test_unsigned_amz_header_is_refused_by_name(head):
    with refused("AccessDenied") as caught:
        authenticate(head)
    assert caught.value.details == {"HeadersNotSigned": "x-amz-acl"}


def test_header_cannot_replace_a_payload_hash_in_the_url():
    url = f"{V4_URL}&X-Amz-Content-Sha256={'0' * 64}"
    with refused("AccessDenied", "not signed"):
        authenticate(follow(url, {"x-amz-content-sha256": "UNSIGNED-PAYLOAD"}))


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("AWS4-HMAC-SHA256", "Bearer", "InvalidArgument"),
        ("HMAC", "ECDSA-P256", "InvalidArgument"),
        ("Credential=", "", "AuthorizationHeaderMalformed"),
        ("SignedHeaders=", "", "AuthorizationHeaderMalformed"),
        ("Signature=", "", "AuthorizationHeaderMalformed"),
        (ACCESS_KEY, "", "AuthorizationHeaderMalformed"),
        (ACCESS_KEY, "k" * 20_000, "AuthorizationHeaderMalformed"),
        ("20130524", "20130523", "AuthorizationHeaderMalformed"),
        ("20130524", "2013", "AuthorizationHeaderMalformed"),
        ("/s3/", "/ec2/", "AuthorizationHeaderMalformed"),
        ("aws4_request", "aws5_request", "AuthorizationHeaderMalformed"),
        ("range;", "range;range;", "AuthorizationHeaderMalformed"),
        ("host;", "", "AccessDenied"),
        (";x-amz-date", "", "AccessDenied"),
    ],
    ids=lambda value: value[:20],
)
def test_malformed_authorization_is_refused(old, new, code):
    with refused(code):
        read_claim(get({"authorization": AUTHORIZATION.replace(old, new)}), NOW, None)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"x-amz-content-sha256": None}, "InvalidRequest"),
        ({"x-amz-date": None}, "AccessDenied"),
        ({"x-amz-date": "20131324T000000Z"}, "AccessDenied"),
        ({"x-amz-security-token": "token"}, "InvalidToken"),
    ],
)
def test_missing_or_unusable_header_is_refused(changes, code):
    with refused(code):
        read_claim(get(changes), NOW, None)


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("X-Amz-Algorithm", "Other", "AuthorizationQueryParametersError"),
        ("X-Amz-Signature", "Other", "AuthorizationQueryParametersError"),
        ("HMAC", "ECDSA-P256", "AuthorizationQueryParametersError"),
        ("%2Fs3", "", "AuthorizationQueryParametersError"),
        ("20130524T", "20130525T", "AuthorizationQueryParametersError"),
        ("T000000Z", "", "AuthorizationQueryParametersError"),
        ("86400", "soon", "AuthorizationQueryParametersError"),
        ("86400", "604801", "AuthorizationQueryParametersError"),
        ("86400", "-7", "AuthorizationQueryParametersError"),
        ("86400", "0", "AccessDenied"),
        ("86400", "86400&X-Amz-Security-Token=t", "InvalidToken"),
        ("86400", "86400&x-amz-meta-a=b%0D%0Ac", "InvalidArgument"),
        ("86400", "86400&x-amz-meta-a%3A=b", "InvalidArgument"),
    ],
)
def test_malformed_url_is_refused(old, new, code):
    with refused(code):
        read_claim(follow(V4_URL.replace(old, new)), NOW, None)


@pytest.mark.parametrize("head", [get({}, V4_URL), follow(V4_URL + "&Signature=s")])
def test_two_mechanisms_are_refused(head):
    with refused("InvalidArgument", "Only one auth mechanism"):
        read_claim(head, NOW, None)


def test_hoisting_leaves_out_the_signature_and_checksums():
    url = (
        f"{V4_URL}&x-amz-meta-Name=%C3%A9&x-amz-acl=private&x-id=PutObject"
        "&x-amz-checksum-crc32=AAAAAA%3D%3D&x-amz-sdk-checksum-algorithm=CRC32"
        "&X-Amz-Content-Sha256=UNSIGNED-PAYLOAD&x-amz-checksum-mode=ENABLED"
    )
    assert hoisted_headers(follow(url)) == {
        "x-amz-meta-name": "\xc3\xa9",
        "x-amz-acl": "private",
        "x-amz-checksum-mode": "ENABLED",
    }


def test_only_a_presigned_url_has_hoisted_headers():
    assert hoisted_headers(get({}, "/test.txt?x-amz-acl=public-read")) == {}
