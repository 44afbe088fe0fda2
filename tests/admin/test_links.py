"""Share links to the S3 port, and tickets to the admin port."""

from urllib.parse import quote

import pytest

from tests.server.support import wait_until

KEY = "dir/a b+é%?.txt"


@pytest.fixture
def follow(server):
    return server.endpoint.using(None).raw().follow


def share(api, bucket, **more):
    return api.ok("POST", "_shares", {"bucket": bucket, "key": KEY} | more)["url"]


def ticket(api, path, **more):
    return api.ok("POST", "_tickets", {"path": path} | more)["url"]


def test_a_link_does_one_thing_to_one_key(api, bucket, follow):
    upload = share(api, bucket, method="PUT")
    assert follow("PUT", upload, body=b"x").status == 200
    download = share(api, bucket)
    assert follow("GET", download).body == api.read(f"{bucket}/{KEY}") == b"x"
    assert follow("GET", upload).status == follow("PUT", download).status == 403
    assert follow("PUT", upload.replace("dir/", "other/")).status == 403


def test_links_and_tickets_expire(api, bucket, follow):
    api.put(f"{bucket}/{KEY}")
    link, url = share(api, bucket, expires_in=1), ticket(api, f"/v1/{bucket}", expires_in=1)
    wait_until(lambda: b"expired" in follow("GET", link).body)
    wait_until(lambda: b"expired" in api.anonymous.send("GET", url).body)


def test_links_and_tickets_end_with_their_makers_keys(server, api, bucket, follow):
    api.put(f"{bucket}/{KEY}")
    holder = api.bearer(server.bucket_key(bucket).keys.secret)
    link, url = share(holder, bucket), ticket(holder, f"/v1/{bucket}")
    assert follow("GET", link).status == api.anonymous.send("GET", url).status == 200
    api.ok("POST", f"_buckets/{bucket}/key")
    assert (follow("GET", link).status, api.anonymous.send("GET", url).status) == (403, 401)


def test_a_link_is_signed_for_the_address_that_its_user_will_use(api, bucket, follow):
    api.put(f"{bucket}/{KEY}", b"x")
    link = share(api, bucket, endpoint_url="https://files.example.test/")
    assert link.startswith(f"https://files.example.test/{bucket}/")
    assert follow("GET", link).body == b"x"  # sent to our own server, with that Host


@pytest.mark.parametrize(
    ("more", "status"),
    [
        ({}, 404),
        ({"method": "DELETE"}, 400),
        ({"method": "PUT", "key": ""}, 400),
        ({"method": "PUT", "expires_in": 7 * 86400 + 1}, 400),
        ({"method": "PUT", "endpoint_url": "javascript:alert(1)"}, 400),
    ],
)
def test_a_link_that_could_not_work_is_refused(api, bucket, more, status):
    assert api.call("POST", "_shares", {"bucket": bucket, "key": KEY} | more).status == status


def test_a_ticket_opens_exactly_its_url(api, bucket):
    api.put(f"{bucket}/{KEY}", b"x")
    api.put(f"{bucket}/other")
    anyone = api.anonymous
    url = ticket(api, f"/v1/{bucket}/{quote(KEY)}?download=true")
    assert anyone.send("GET", url).body == b"x"
    assert anyone.send("GET", url.replace(quote(KEY), "other")).status == 401
    assert anyone.send("DELETE", url.replace("download=true&", "")).status == 400
    archive = ticket(api, f"/v1/{bucket}?prefix=dir/&archive=zip")
    assert anyone.send("GET", archive).status == 200
    assert anyone.send("GET", archive.replace("dir/", "")).status == 401
    assert api.call("POST", "_tickets", {"path": "/v1/_users"}).status == 400


def test_a_ticket_gives_no_more_than_its_maker_has(api, bucket, new_user):
    url = ticket(new_user()[1], f"/v1/{bucket}")
    assert api.anonymous.send("GET", url).error == (403, "AccessDenied")
