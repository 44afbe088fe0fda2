"""Spans, as an OTLP collector receives them."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from opentelemetry.proto.trace.v1.trace_pb2 import Status

from s3srv.metrics import RequestRecord
from s3srv.server import traces


class Collector(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Export)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.spans = []
        self.awake = threading.Event()
        self.awake.set()


class Export(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.awake.wait()
        if self.path == "/v1/traces":
            [resource] = ExportTraceServiceRequest.FromString(body).resource_spans
            self.server.spans += resource.scope_spans[0].spans
        self.send_response(200)
        self.end_headers()


@pytest.fixture
def collector(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Collector() as collector:
        threading.Thread(target=collector.serve_forever, args=[0.01]).start()
        yield collector
        collector.awake.set()
        collector.shutdown()


def attributes(span):
    return {each.key: each.value.string_value or each.value.int_value for each in span.attributes}


def record(status, error_code=None):
    return RequestRecord("1", "GetObject", status, error_code, 0, 0, 0, "GET", "b", "k", None, "")


def test_a_request_becomes_a_span_in_the_callers_trace(start, collector):
    trace_id, parent_id = "ab" * 16, "cd" * 8
    server = start("--otlp-endpoint", collector.url)
    raw = server.endpoint.raw()
    raw.request("PUT", "/box/key", {"traceparent": f"00-{trace_id}-{parent_id}-01"})
    raw.request("GET", "/box/absent")
    raw.request("BREW", "/box/key")
    assert server.stop() == 0
    put, get, brew = collector.spans
    assert (put.name, attributes(put)["aws.s3.key"]) == ("S3.PutObject", "key")
    assert (put.trace_id.hex(), put.parent_span_id.hex()) == (trace_id, parent_id)
    assert attributes(get)["s3srv.error_code"] == "NoSuchKey"
    assert "error.type" not in attributes(get)
    assert attributes(brew)["http.request.method"] == "_OTHER"
    assert attributes(brew)["http.request.method_original"] == "BREW"


@pytest.mark.parametrize(
    ("status", "error_code", "error_type"),
    [
        (200, None, None),
        (304, "NotModified", None),
        (403, "AccessDenied", None),
        (503, "SlowDown", "SlowDown"),
        (500, None, "500"),
        (200, "InternalError", "InternalError"),  # a download that broke off
    ],
)
def test_only_the_servers_own_failures_are_errors(collector, status, error_code, error_type):
    tracer = traces.Traces(collector.url)
    tracer.observe(record(status, error_code))
    tracer.flush()
    [span] = collector.spans
    assert attributes(span).get("error.type") == error_type
    expected = Status.STATUS_CODE_ERROR if error_type else Status.STATUS_CODE_UNSET
    assert span.status.code == expected


@pytest.mark.parametrize("name", ["TIMEOUT", "TRACES_TIMEOUT"])
def test_the_operators_timeout_replaces_ours(collector, monkeypatch, name):
    monkeypatch.setattr(traces, "_EXPORT_SECONDS", 1e-9)  # no export fits in this
    monkeypatch.setenv(f"OTEL_EXPORTER_OTLP_{name}", "30")
    tracer = traces.Traces(collector.url)
    tracer.observe(record(200))
    tracer.flush()
    assert len(collector.spans) == 1


def test_a_stop_does_not_wait_out_a_long_timeout_for_a_silent_collector(collector, monkeypatch):
    monkeypatch.setattr(traces, "_FLUSH_SECONDS", 0.05)
    monkeypatch.setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "10000")
    collector.awake.clear()
    tracer = traces.Traces(collector.url)
    tracer.observe(record(200))
    tracer.flush()
    assert collector.spans == []
