"""Users' content never runs as the admin port's origin, and other sites cannot act through it."""

import pytest

from conformance.support import put_policy, statement

PAGE = b"<script>alert(1)</script>"


@pytest.mark.parametrize("kind", ["text/html", "image/svg+xml", "application/xhtml+xml"])
def test_every_way_to_get_content_is_sandboxed(api, bucket, kind):
    api.put(f"{bucket}/k", PAGE, {"Content-Type": kind})
    for reply in (
        api.call("GET", f"{bucket}/k"),
        api.call("GET", f"{bucket}/k", headers={"Range": "bytes=0-20"}),
        api.call("GET", f"{bucket}/k", headers={"Range": "bytes=0-9,10-"}),
        api.call("GET", f"{bucket}/k", headers={"If-None-Match": "*"}),
        api.call("GET", bucket, archive="tar"),
        api.call("GET", f"{bucket}/{PAGE.decode()}"),
    ):
        directives = reply.headers["Content-Security-Policy"].split("; ")
        assert "sandbox" in directives and "default-src 'none'" in directives
        assert reply.headers["X-Content-Type-Options"] == "nosniff"


@pytest.mark.parametrize(
    "headers",
    [
        {"Sec-Fetch-Dest": "script", "Sec-Fetch-Site": "same-origin"},
        {"Sec-Fetch-Dest": "worker", "Sec-Fetch-Site": "same-origin"},
        {"Service-Worker": "script"},
    ],
)
def test_an_object_is_not_given_to_this_origin_as_a_script(api, bucket, headers):
    api.put(f"{bucket}/k.js", b"alert(1)")
    assert api.call("GET", f"{bucket}/k.js", headers=headers).error == (400, "InvalidRequest")


def test_a_download_is_saved_under_its_name_whatever_that_holds(api, bucket):
    path = f'{bucket}/dir/é"\r\nX: y.txt'
    api.put(path)
    assert api.call("GET", path, download="true").headers["Content-Disposition"] == (
        "attachment; filename=\"____X: y.txt\"; filename*=UTF-8''%C3%A9%22%0D%0AX%3A%20y.txt"
    )


def test_another_sites_page_cannot_change_even_an_open_bucket(api, s3, bucket):
    put_policy(s3, bucket, statement("Allow", "s3:PutObject", f"{bucket}/*"))
    for headers in {"Origin": "http://elsewhere.test"}, {"Sec-Fetch-Site": "cross-site"}:
        assert api.anonymous.call("PUT", f"{bucket}/k", b"", headers).status == 403
    assert api.keys(bucket) == []
    api.anonymous.put(f"{bucket}/k", b"", {"Origin": api.url})
