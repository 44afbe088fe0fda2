"""The worked examples of the Amazon S3 API Reference, with the signatures that it gives."""

from base64 import b64encode
from hashlib import sha256
from urllib.parse import quote

from tests.auth.support import ACCESS_KEY, CREDENTIAL, STAMP, with_authorization

HOST = "examplebucket.s3.amazonaws.com"
_COMMON = {"host": HOST, "x-amz-content-sha256": sha256().hexdigest(), "x-amz-date": STAMP}

GET_HEADERS = with_authorization(
    _COMMON | {"range": "bytes=0-9"},
    "f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41",
)
_PUT_HEADERS = with_authorization(
    _COMMON
    | {
        "date": "Fri, 24 May 2013 00:00:00 GMT",
        "x-amz-content-sha256": sha256(b"Welcome to Amazon S3.").hexdigest(),
        "x-amz-storage-class": "REDUCED_REDUNDANCY",
    },
    "98ad721746da40c64f1a55b78f14c238d841ea1380cd77a1b5971af0ece108bd",
)
_LIFECYCLE_SIGNATURE = "fea454ca298b7da1c68078a5d1bdbfbbe0d65c699e0f91ac7a200a0136783543"
_LIST_SIGNATURE = "34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7"
V4_REQUESTS = [
    ("GET", "/test.txt", GET_HEADERS),
    ("PUT", "/test$file.text", _PUT_HEADERS),
    ("GET", "/?lifecycle", with_authorization(_COMMON, _LIFECYCLE_SIGNATURE)),
    ("GET", "/?max-keys=2&prefix=J", with_authorization(_COMMON, _LIST_SIGNATURE)),
]
V4_URL = (
    f"/test.txt?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential={quote(CREDENTIAL, safe='')}"
    f"&X-Amz-Date={STAMP}&X-Amz-Expires=86400&X-Amz-SignedHeaders=host"
    "&X-Amz-Signature=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404"
)

V2_NOW = 1175024202
V2_GET_HEADERS = {
    "date": "Tue, 27 Mar 2007 19:36:42 +0000",
    "authorization": f"AWS {ACCESS_KEY}:bWq2s1WEIj+Ydj0vQ697zp+IXMU=",
}
V2_URL = (
    f"/photos/puppy.jpg?AWSAccessKeyId={ACCESS_KEY}"
    "&Signature=NpgCjnDzrM%2BWFzoENXmpNDUsSn8%3D&Expires=1175139620"
)

CHUNKED_PAYLOAD = b"a" * 66560
_CHUNKED = {
    "content-encoding": "aws-chunked",
    "host": "s3.amazonaws.com",
    "x-amz-date": STAMP,
    "x-amz-decoded-content-length": "66560",
    "x-amz-storage-class": "REDUCED_REDUNDANCY",
}


def _chunks(first, second, last):
    return (
        f"10000;chunk-signature={first}\r\n{'a' * 65536}\r\n"
        f"400;chunk-signature={second}\r\n{'a' * 1024}\r\n0;chunk-signature={last}\r\n"
    ).encode()


CHUNKED_HEADERS = with_authorization(
    _CHUNKED
    | {"content-length": "66824", "x-amz-content-sha256": "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"},
    "4f232c4386841ef735655705268965c44a0e4690baa4adea153f7db9fa80a0a9",
)
CHUNKED_BODY = (
    _chunks(
        "ad80c730a21e5b8d04586a2213dd63b9a0e99e0e2307b0ade35a65485a288648",
        "0055627c9e194cb4542bae2aa5492e3c1575bbb81b612b7d234b86a503ef5497",
        "b6c6ea8a5354eaf15b3cb7646744f4275b71ea724fed81ceb9323e279d449df9",
    )
    + b"\r\n"
)
TRAILER_HEADERS = with_authorization(
    _CHUNKED
    | {
        "x-amz-content-sha256": "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER",
        "x-amz-trailer": "x-amz-checksum-crc32c",
    },
    "106e2a8a18243abcf37539882f36619c00e2dfc72633413f02d3b74544bfeb8e",
)
TRAILER_BODY = _chunks(
    "b474d8862b1487a5145d686f57f013e54db672cee1c953b3010fb58501ef5aa2",
    "1c1344b170168f8e65b41376b44b20fe354e373826ccbbe2c1d40a8cae51e5c7",
    "2ca2aba2005185cf7159c6277faf83795951dd77a3a99e6e65d5c9f85863f992",
) + (
    b"x-amz-checksum-crc32c:sOO8/Q==\r\nx-amz-trailer-signature:"
    b"d81f82fc3505edab99d459891051a732e8730629a2e4a59689829ca17fe2e435\r\n\r\n"
)

FORM_NOW = 1451347200
FORM_BUCKET = "sigv4examplebucket"
_REDIRECT = "http://sigv4examplebucket.s3.amazonaws.com/successful_upload.html"
FORM_POLICY = """{ "expiration": "2015-12-30T12:00:00.000Z",
  "conditions": [
    {"bucket": "sigv4examplebucket"},
    ["starts-with", "$key", "user/user1/"],
    {"acl": "public-read"},
    {"success_action_redirect": "REDIRECT"},
    ["starts-with", "$Content-Type", "image/"],
    {"x-amz-meta-uuid": "14365123651274"},
    {"x-amz-server-side-encryption": "AES256"},
    ["starts-with", "$x-amz-meta-tag", ""],

    {"x-amz-credential": "AKIAIOSFODNN7EXAMPLE/20151229/us-east-1/s3/aws4_request"},
    {"x-amz-algorithm": "AWS4-HMAC-SHA256"},
    {"x-amz-date": "20151229T000000Z" }
  ]
}""".replace("REDIRECT", _REDIRECT).replace("\n", "\r\n")
FORM_FIELDS = {
    "key": "user/user1/photo.jpg",
    "acl": "public-read",
    "success_action_redirect": _REDIRECT,
    "content-type": "image/jpeg",
    "x-amz-meta-uuid": "14365123651274",
    "x-amz-server-side-encryption": "AES256",
    "x-amz-credential": f"{ACCESS_KEY}/20151229/us-east-1/s3/aws4_request",
    "x-amz-algorithm": "AWS4-HMAC-SHA256",
    "x-amz-date": "20151229T000000Z",
    "x-amz-meta-tag": "",
    "policy": b64encode(FORM_POLICY.encode()).decode(),
    "x-amz-signature": "8afdbf4008c03f22c2cd3cdb72e4afbb1f6a588f3255ac628749a66d7f09699e",
}
