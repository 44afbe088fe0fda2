"""How requests reach the native API's handlers, and where Sanic's router needs help."""

import os
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection, IncompleteRead
from urllib.parse import urlsplit

import pytest
from sanic import Request
from sanic.exceptions import MethodNotAllowed
from sanic.router import Router

from s3srv.admin import front, native_app
from tests.admin.client import root_of

# As sent in the path, and the object key that it names.
KEYS = {
    "a//b": "a//b",
    "/a": "/a",
    "/": "/",
    "a/": "a/",
    "a///": "a///",
    "./a/../b": "./a/../b",
    "..": "..",
    "a%2Fb%2f": "a/b/",
    "a%252F": "a%2F",
    "100%": "100%",
    "%zz%4": "%zz%4",
    "a+b%20c": "a+b c",
    "a#b": "a#b",
    "a;b=c": "a;b=c",
    "%0A": "\n",
    "_users": "_users",
    "\xc3\xa9": "é",
}


def test_an_object_key_arrives_byte_for_byte(api, bucket):
    for sent, key in KEYS.items():
        assert api.send("PUT", f"/v1/{bucket}/{sent}", key.encode()).json["key"] == key
    for sent, key in KEYS.items():
        assert api.send("GET", f"/v1/{bucket}/{sent}").body == key.encode()
        assert api.send("GET", f"/v1/_objects/{bucket}/{sent}").json["key"] == key
    assert api.keys(bucket) == sorted(KEYS.values())


@pytest.mark.parametrize(
    ("method", "path", "error", "allow"),
    [
        ("PUT", "/v1/box", (405, "MethodNotAllowed"), "GET, HEAD"),
        ("DELETE", "/v1/box/", (405, "MethodNotAllowed"), "GET, HEAD"),
        ("OPTIONS", "/v1/b/k//", (405, "MethodNotAllowed"), "GET, PUT, DELETE, PATCH, POST, HEAD"),
        ("PUT", "/v1/_buckets/box/", (405, "MethodNotAllowed"), "GET, PATCH, DELETE, HEAD"),
        ("GET", "/v1/_shares", (405, "MethodNotAllowed"), "POST"),
        ("TRACE", "/v1/_me", (405, "MethodNotAllowed"), "GET, HEAD"),
        ("get", "/v1/_me", (405, "MethodNotAllowed"), "GET, HEAD"),
        ("GET", "http://host/v1/_me", (404, "NotFound"), None),
        ("DELETE", "http://host/v1/box/a#b", (404, "NotFound"), None),
        ("GET", "/v1/_users/%ff/nothing", (404, "NotFound"), None),
        ("GET", "/v1/_me//", (404, "NotFound"), None),
        ("GET", "/v1/_me#", (404, "NotFound"), None),
        ("GET", "/v1//k", (404, "NotFound"), None),
        ("GET", "/v1/_objects/box/", (404, "NotFound"), None),
        ("GET", "/v1/_objects/_box/k", (404, "NotFound"), None),
        ("POST", "/v1/_reset", (404, "NotFound"), None),
        ("GET", "/v1/box/%ff", (400, "InvalidURI"), None),
        ("OPTIONS", "/v1/box/%ff", (400, "InvalidURI"), None),
        ("GET", "/v1/_nothing?a=1&a=2", (400, "InvalidArgument"), None),
    ],
)
def test_a_bad_path_or_method_is_refused_before_authentication(api, method, path, error, allow):
    reply = api.bearer("wrong").send(method, path)
    assert (reply.error, reply.headers["Allow"]) == (error, allow)
    assert reply.headers["X-Request-Id"]


@pytest.mark.parametrize("start", ["/v1/_me", "/nothing"])
def test_thousands_of_trailing_slashes_are_not_found(api, start):
    assert api.send("GET", start + "/" * 3000).error == (404, "NotFound")


@pytest.mark.parametrize("target", ["http://host", "http://host?a=1"])
def test_a_url_without_a_path_names_the_root(api, target):
    assert b"<html" in api.raw.send(api.prepare("GET", target)).body


def counted(api, operation, status):
    series = f's3srv_requests_total{{operation="Native.{operation}",status="{status}"}} '
    text = api.raw.request("GET", "/metrics").body.decode()
    return float(text.partition(series)[2].partition("\n")[0] or 0)


def test_a_refusal_is_counted_and_keeps_the_connection_open(api):
    before = counted(api, "Unknown", 405)
    with api.raw.connect() as connection:
        targets = ["/v1/_shares", "/v1/_nothing", "/v1/no-such-bucket", "/v1/_me"]
        statuses = [connection.send(api.prepare("GET", target)).status for target in targets]
    assert statuses == [405, 404, 404, 200]
    assert counted(api, "Unknown", 405) == before + 1


def test_a_refusal_in_the_middle_of_a_reply_is_counted_like_one_before_it(api, new_user):
    user, own = new_user()
    bucket = own.ok("POST", "_buckets", {"name": user["name"]})["name"]
    own.put(f"{bucket}/a", bytes(24 * 2**20))  # more than the sockets can hold
    own.put(f"{bucket}/b")
    before = counted(api, "ListObjects", 401)
    with closing(HTTPConnection(urlsplit(api.url).netloc)) as connection:
        headers = {"Authorization": own.authorization}
        connection.request("GET", f"/v1/{bucket}?archive=tar", headers=headers)
        reply = connection.getresponse()
        api.ok("POST", f"_users/{user['name']}/key", {})
        with pytest.raises((IncompleteRead, ConnectionError)):
            reply.read()
    assert counted(api, "ListObjects", 401) == before + 1


def test_a_bug_in_a_handler_is_logged_and_hidden_from_the_client(start, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from s3srv.operations import server\nserver.require_root = lambda actor: 1 / 0"
    )
    server = start(env={"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])})
    reply = root_of(server).call("GET", "_tasks")
    assert reply.error == (500, "InternalError") and "division" not in reply.message
    log = server.log.read_text()
    assert "Native.ListTasks failed" in log and "ZeroDivisionError" in log


def test_a_large_upload_to_an_unknown_path_gets_its_refusal(api):
    assert api.send("PUT", "/v1/_nothing", bytes(12 * 2**20)).error == (404, "NotFound")


def test_loading_the_native_api_keeps_the_limit_on_headers(api):
    api.ok("GET", "_me")
    api.ok("GET", "_me", headers={"Padding": "x" * 15_000})


def test_every_route_leads_through_authentication():
    assert {route.handler.func for route in native_app.app.router.routes} == {front.answer}


def test_the_start_does_not_load_the_native_api():
    code = "import sys, s3srv.server.startup; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "s3srv.admin.app" in loaded
    assert {"s3srv.admin.native_app", "s3srv.admin.models"}.isdisjoint(loaded)


# What Sanic cannot do by itself. If one of these fails, the code that it names can go.


def plain_router(*routes, **options):
    router = Router()
    for method, uri in routes:
        router.add(uri, [method], lambda request, **names: None, **options)
    router.finalize()
    return router


def test_sanic_cuts_a_path_at_a_number_sign():
    """See `_ExactRequest` in app.py."""
    assert Request(b"/v1/box/a#b", {}, "1.1", "GET", None, None).path == "/v1/box/a"


def test_sanic_does_not_decode_a_name_exactly():
    """See `decode_names` in paths.py."""
    router = plain_router(("GET", "/<bucket>/<key:path>"), ("GET", "/<name>"), unquote=True)
    assert router.get("/box/a%20b", "GET", None)[2]["key"] == "a%20b"
    assert router.get("/%ff", "GET", None)[2]["name"] == "\N{REPLACEMENT CHARACTER}"


def test_sanic_matches_an_empty_path_parameter():
    """See `_PARAMETERS` in paths.py."""
    router = plain_router(("DELETE", "/<bucket>/<key:path>"))
    assert router.get("/box/", "DELETE", None)[2] == {"bucket": "box", "key": ""}


def test_sanic_recurses_for_each_trailing_slash():
    """See `NativeRouter` in paths.py."""
    router = plain_router(("GET", "/me"))
    assert router.get("/me///", "GET", None)[0].uri == "/me"
    with pytest.raises(RecursionError):
        router.get("/me" + "/" * 2 * sys.getrecursionlimit(), "GET", None)


def test_sanic_sends_no_allow_header_for_a_path_with_parameters():
    """See `_no_route` in error_handlers.py."""
    router = plain_router(("GET", "/<name>"), ("DELETE", "/<name>"))
    with pytest.raises(MethodNotAllowed) as refusal:
        router.get("/alice", "PUT", None)
    assert "Allow" not in refusal.value.headers
