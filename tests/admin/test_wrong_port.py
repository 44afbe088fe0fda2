"""An S3 client at the admin port, and a browser at the S3 port, are each shown the way."""

import subprocess
import sys
from types import SimpleNamespace

import pytest
from botocore import UNSIGNED
from botocore.config import Config
from botocore.exceptions import ClientError

from conformance.endpoint import clean_environment
from conformance.raw import RawClient
from s3srv.s3.console_redirect import redirect_browser
from s3srv.server.process import _console_of
from s3srv.testing import Server

BROWSER = {"Accept": "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"}


@pytest.fixture(scope="module")
def server():
    with Server("--bucket=box") as running:
        yield running


@pytest.mark.slow
def test_the_aws_cli_is_told_the_s3_ports_url(server):
    command = [sys.executable, "-m", "awscli", "--endpoint-url", server.admin_url, "s3", "ls"]
    env = clean_environment() | server.environment()
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode != 0
    assert "(InvalidRequest)" in done.stderr and server.endpoint_url in done.stderr


@pytest.mark.parametrize("signature", ["s3v4", "s3", UNSIGNED], ids=["v4", "v2", "unsigned"])
def test_an_sdk_can_parse_the_error(server, signature):
    s3 = server.client(endpoint_url=server.admin_url, config=Config(signature_version=signature))
    for call in (
        s3.list_buckets,
        lambda: s3.create_bucket(Bucket="new"),
        lambda: s3.list_objects_v2(Bucket="box"),
        lambda: s3.get_object(Bucket="console", Key="a/b"),
        lambda: s3.put_object(Bucket="box", Key="k", Body=bytes(8 * 2**20)),
    ):
        with pytest.raises(ClientError) as refusal:
            call()
        assert refusal.value.response["Error"]["Code"] == "InvalidRequest"
        assert refusal.value.response["Error"]["Message"].endswith(server.endpoint_url)


@pytest.mark.parametrize(("host", "named"), [("s3.test:1", "s3.test"), ("<b>", "127.0.0.1")])
def test_the_error_names_the_host_that_the_client_used(server, host, named):
    reply = RawClient(server.admin_url, None).request(
        "GET", "/b/k?X-Amz-Signature=0", {"Host": host}
    )
    assert reply.xml().findtext("Message").endswith(server.endpoint_url.replace("127.0.0.1", named))


@pytest.mark.parametrize("path", ["/livez", "/readyz", "/readyz/", "/metrics"])
def test_a_monitor_that_signs_its_requests_is_still_answered(server, path):
    signed = {"Authorization": "AWS4-HMAC-SHA256 Credential=monitor"}
    assert RawClient(server.admin_url, None).request("GET", path, signed).status == 200


def test_a_browser_at_the_s3_ports_root_is_sent_to_the_console(server):
    reply = RawClient(server.endpoint_url, None).request("GET", "/", BROWSER)
    assert (reply.status, reply.headers["Location"]) == (307, f"{server.admin_url}/")


@pytest.mark.parametrize(
    ("target", "headers"),
    [
        ("/", {}),
        ("/", {"Accept": "*/*"}),
        ("/", {"Accept": "text/html, image/gif, image/jpeg, */*; q=0.2"}),
        ("/?max-buckets=1", BROWSER),
        ("/box", BROWSER),
        ("/", BROWSER | {"Host": "box.localhost"}),
    ],
)
def test_other_unsigned_requests_are_refused_as_s3_refuses_them(server, target, headers):
    reply = RawClient(server.endpoint_url, None).request("GET", target, headers)
    assert reply.error == (403, "AccessDenied")
    assert "console" not in reply.xml().findtext("Message")


def test_a_presigned_url_lists_the_buckets_in_a_browser(server):
    url = server.client().generate_presigned_url("list_buckets")
    reply = RawClient(server.endpoint_url, None).follow("GET", url, BROWSER)
    assert reply.xml().findtext("Buckets/Bucket/Name") == "box"


def test_a_visitor_from_elsewhere_is_not_sent_to_a_console_on_loopback(server):
    reply = RawClient(server.endpoint_url, None).request("GET", "/", BROWSER | {"Host": "s3.test"})
    assert reply.error == (403, "AccessDenied")
    assert "console is on the admin port" in reply.xml().findtext("Message")


@pytest.mark.parametrize(
    ("s3", "admin", "location"),
    [
        ("0.0.0.0", "0.0.0.0", "http://s3.test:9001/"),
        ("192.0.2.1", "192.0.2.1", "http://s3.test:9001/"),
        ("0.0.0.0", "127.0.0.1", None),
        ("192.0.2.1", "192.0.2.2", None),
    ],
)
def test_a_remote_browser_is_redirected_only_if_both_ports_share_a_host(s3, admin, location):
    """With stand-ins for the sockets, since tests listen only on loopback."""

    def port(address):
        listener = SimpleNamespace(getsockname=lambda: (address, 9001))
        return SimpleNamespace(listener=listener, url=f"http://{address}:9001")

    request = SimpleNamespace(
        head=SimpleNamespace(method="GET"),
        headers={"accept": "text/html", "host": "s3.test:9000"},
        exchange=SimpleNamespace(peer="192.0.2.9"),
        query={},
        advice="",
    )
    reply = redirect_browser(request, _console_of(port(s3), port(admin)))
    assert (reply and reply.headers["Location"]) == location


@pytest.mark.parametrize(("method", "call"), [("GET", "list-users"), ("POST", "service")])
def test_mc_admin_is_told_which_commands_to_use(server, method, call):
    reply = RawClient(server.endpoint_url, None).request(method, f"/minio/admin/v3/{call}")
    assert "MinIO's admin API. Use `s3srv user`" in reply.xml().findtext("Message")
