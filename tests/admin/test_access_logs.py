"""The native API's requests in a bucket's access log, and what the operator sees of deliveries."""

import re
from pathlib import Path

import pytest

from conformance.access_logs import Logged, deliver_now, let_logs_in, parse, put_logging
from conformance.server import Server
from conformance.support import keys_in, read, wait_until


@pytest.fixture
def logged(server, s3, bucket, new_bucket):
    return Logged(server, s3, bucket, new_bucket())


def test_requests_go_by_the_names_of_s3s_operations(logged, api, bucket):
    api.put(f"{bucket}/k", b"123")
    api.read(f"{bucket}/k")
    api.keys(bucket)
    assert api.bearer("wrong").call("DELETE", f"{bucket}/k").status == 401
    api.ok("GET", f"_webhooks/hook/{bucket}")
    assert logged.summary("operation", "uri", "status", "size", "auth_type") == [
        ("REST.DELETE.OBJECT", f'"DELETE /v1/{bucket}/k HTTP/1.1"', "401", "-", "-"),
        ("REST.GET.BUCKET", f'"GET /v1/{bucket} HTTP/1.1"', "200", "-", "AuthHeader"),
        ("REST.GET.OBJECT", f'"GET /v1/{bucket}/k HTTP/1.1"', "200", "3", "AuthHeader"),
        ("REST.PUT.OBJECT", f'"PUT /v1/{bucket}/k HTTP/1.1"', "201", "3", "AuthHeader"),
    ]


def test_every_object_that_a_request_touches_has_a_record(logged, api, bucket):
    api.put(f"{bucket}/a", b"123")
    api.ok("POST", f"{bucket}/a", {"copy_to": "b"})
    api.ok("PATCH", f"{bucket}/b", {"move_to": "c"})
    api.read(bucket, archive="tar", prefix="c")
    api.ok("POST", f"_buckets/{bucket}/delete", {"prefix": "c"})
    parts = [(each.operation, each.key) for each in logged.records() if each.uri == "-"]
    assert sorted(parts) == [
        ("BATCH.DELETE.OBJECT", "c"),
        ("BATCH.GET.OBJECT", "c"),
        ("REST.COPY.OBJECT", "b"),
        ("REST.COPY.OBJECT_GET", "a"),
        ("REST.PUT.RENAME_OBJECT", "c"),
        ("REST.RENAME.OBJECT_DELETE", "b"),
    ]


def test_a_bucket_key_is_named_and_its_ticket_is_not_logged(logged, server, api, bucket):
    holder = api.bearer(server.bucket_key(bucket).keys.secret)
    holder.put(f"{bucket}/k")
    url = holder.ok("POST", "_tickets", {"path": f"/v1/{bucket}/k"})["url"]
    assert api.anonymous.send("GET", url[url.index("/v1/") :]).status == 200
    [get] = [each for each in logged.records() if each.operation == "REST.GET.OBJECT"]
    assert get.requester == f"arn:aws:iam::{get.owner}:bucket-key/{bucket}"
    assert get.auth_type == "QueryString"
    assert get.uri == f'"GET /v1/{bucket}/k?ticket=XXXX HTTP/1.1"'


def test_a_refused_delivery_shows_in_the_metrics_and_the_task(server, api, s3, bucket, new_bucket):
    def refused():
        text = api.raw.request("GET", "/metrics").body.decode()
        return float(re.search(r'access_log_records_total\{outcome="refused"\} (.+)', text)[1])

    before = refused()
    put_logging(s3, bucket, new_bucket())
    s3.head_bucket(Bucket=bucket)
    wait_until(lambda: refused() == before + 1)
    [task] = [each for each in api.ok("GET", "_tasks")["tasks"] if each["name"] == "access-logs"]
    assert f"of the bucket {bucket} were lost" in task["summary"]
    s3.head_bucket(Bucket=bucket)
    deliver_now(server)
    assert refused() == before + 2
    assert server.log.read_text().count(f"of the bucket {bucket} were lost") == 1


@pytest.mark.slow
def test_a_restart_and_a_stop_deliver_what_waits(tmp_path):
    with Server(tmp_path, "--bucket", "source", "--bucket", "target") as server:
        s3 = server.client()
        let_logs_in(s3, "target", "source")
        put_logging(s3, "source", "target")
        s3.put_object(Bucket="source", Key="before-restart")
        server.run("reload")
        s3.put_object(Bucket="source", Key="before-stop")
        assert server.stop() == 0
        s3 = server.start().client()
        text = b"".join(read(s3, "target", key) for key in keys_in(s3, "target")).decode()
        assert sorted(each.key for each in parse(text)) == ["before-restart", "before-stop"]


def test_the_example_in_the_manual_prints_a_record(s3, capsys):
    manual = (Path(__file__).parents[2] / "docs/reference/access-logs.md").read_text()
    [example] = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    exec(example, {"s3": s3})
    [printed] = parse(capsys.readouterr().out.removesuffix("\n"))
    [shown] = parse(re.search(r"```text\n(.*?)```", manual, re.DOTALL)[1])
    assert printed[6:13] == shown[6:13]
