"""Health, metrics and logs."""

import json
import logging
import signal
import sys
from urllib.parse import parse_qs, urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families

from conformance.raw import RawClient
from conformance.server import ROOT_KEYS
from s3srv.logs import JsonFormatter, TextFormatter
from tests.server.support import admin, free_addresses, wait_until

# Recovery lasts until the process is sent SIGUSR1.
SLOW_RECOVERY = """
import asyncio, signal
from s3srv.store.store import Store

async def open_late(*arguments, open_now=Store.open):
    go = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, go.set)
    print("recovering", flush=True)
    await go.wait()
    return await open_now(*arguments)

Store.open = open_late
from s3srv.cli.main import main
main()
"""


def scrape(server):
    text = admin(server).request("GET", "/metrics").body.decode()
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def test_during_recovery_the_server_is_live_but_not_ready_and_the_s3_port_is_shut(launch):
    s3_address, admin_address = free_addresses()
    addresses = ["--address", s3_address, "--admin-address", admin_address]
    server = launch(sys.executable, "-c", SLOW_RECOVERY, "serve", *addresses)
    assert server.stdout.readline() == "recovering\n"
    s3, health = (RawClient(f"http://{each}", None) for each in (s3_address, admin_address))
    assert health.request("GET", "/livez").status == 200
    assert health.request("GET", "/readyz").status == 503
    assert b"s3srv_ready 0.0" in health.request("GET", "/metrics").body
    with pytest.raises(ConnectionRefusedError):
        s3.connect()
    server.send_signal(signal.SIGUSR1)
    wait_until(lambda: health.request("GET", "/readyz").status == 200)
    assert s3.request("GET", "/").status == 403


def test_metrics_count_requests_bytes_syncs_and_space(start):
    server = start()
    raw, before = server.endpoint.raw(), scrape(server)
    for key in "one", "two":
        raw.request("PUT", f"/box/{key}", body=bytes(1000))
    raw.request("GET", "/box/one", {"Range": "bytes=0-9"})
    missing = raw.request("GET", "/box/three")
    raw.request("GET", "no-slash")
    after = scrape(server)
    assert after["s3srv_requests_total", "PutObject", "200"] == 2
    assert after["s3srv_requests_total", "GetObject", "206"] == 1
    assert after["s3srv_requests_total", "GetObject", "404"] == 1
    assert after["s3srv_request_duration_seconds_bucket", "+Inf", "GetObject"] == 2
    assert after["s3srv_received_bytes_total", "PutObject"] == 2000
    assert after["s3srv_sent_bytes_total", "GetObject"] == 10 + len(missing.body)
    assert after["s3srv_refusals_total", "InvalidURI"] == 1
    assert 2000 <= after["s3srv_space_bytes", "live"] < 3000
    assert after["s3srv_ready",] == 1
    for name in "s3srv_windows_total", "s3srv_window_writes_total":
        assert after[name,] - before[name,] == 2
    assert after["s3srv_sync_seconds_total",] > before["s3srv_sync_seconds_total",]
    assert not any("box" in label for name in after for label in name)


def test_the_access_log_has_the_request_id_and_no_secret_or_signature(start):
    server = start("--access-log", "--log-format=json", "--log-level=debug")
    raw = server.endpoint.raw()
    put = raw.signed("PUT", "/box/a%0Ab", body=b"text")
    reply = raw.send(put)
    url = server.client(signature_version="s3v4").generate_presigned_url(
        "get_object", {"Bucket": "box", "Key": "a\nb"}
    )
    assert raw.follow("GET", url).status == 200
    assert raw.follow("PUT", url).status == 403
    admin(server).follow("GET", url)
    server.stop()
    text = server.log.read_text()
    entries = [json.loads(line) for line in text.splitlines() if line.startswith("{")]
    first, _, refused = (entry for entry in entries if entry["logger"] == "s3srv.access")
    assert first["request_id"] == reply.headers["x-amz-request-id"]
    assert (first["operation"], first["bucket"], first["key"]) == ("PutObject", "box", "a\nb")
    assert (first["status"], first["caller"], first["peer"]) == (200, "root", "127.0.0.1")
    assert refused["error_code"] == "SignatureDoesNotMatch"
    [url_signature] = parse_qs(urlsplit(url).query)["X-Amz-Signature"]
    for secret in ROOT_KEYS.secret, url_signature, put.headers["Authorization"][-64:]:
        assert secret not in text


def test_requests_are_not_logged_unless_asked(start):
    server = start()
    server.endpoint.raw().request("GET", "/box/key")
    server.stop()
    assert "GetObject" not in server.log.read_text()


@pytest.mark.parametrize("formatter", [TextFormatter(), JsonFormatter()], ids=["text", "json"])
def test_a_users_text_cannot_forge_a_line_and_queries_are_hidden(formatter):
    hostile = 'x"\r\nERROR forged\x1b[2J\u2028'
    message = f"{hostile} at 'http://h/k?Signature=abc123'"
    line = formatter.format(logging.makeLogRecord({"msg": message, "key": hostile}))
    assert line.isprintable() and "forged" in line and "abc123" not in line
