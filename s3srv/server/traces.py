"""OpenTelemetry traces: one span for each S3 request, made after it has been answered."""

import os
import threading
import time
from http import HTTPMethod

from s3srv.errors import OperatorError
from s3srv.metrics import RequestRecord

try:
    from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
    from opentelemetry.sdk.resources import OTELResourceDetector, Resource
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor
    from opentelemetry.trace import SpanKind, StatusCode
    from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator
except ImportError:
    raise OperatorError(
        "--otlp-endpoint needs the OpenTelemetry packages of s3srv[otel]; in s3srv's source "
        "folder, run: pip install '.[otel]'"
    ) from None

# A collector that is down must not hold up a stop for long, whatever one export may take.
_FLUSH_SECONDS = 15
# Our default for one export. Either variable replaces it.
_EXPORT_SECONDS = 3
_TIMEOUT_VARIABLES = ("OTEL_EXPORTER_OTLP_TIMEOUT", "OTEL_EXPORTER_OTLP_TRACES_TIMEOUT")
_METHODS = frozenset(HTTPMethod)


class Traces:
    def __init__(self, endpoint: str) -> None:
        url = endpoint.rstrip("/").removesuffix("/v1/traces") + "/v1/traces"
        # The standard OTEL_ variables, such as OTEL_SERVICE_NAME, win over our default.
        resource = Resource.create({"service.name": "s3srv"}).merge(OTELResourceDetector().detect())
        self._provider = TracerProvider(resource=resource, shutdown_on_exit=False)
        timeout = None if any(map(os.environ.get, _TIMEOUT_VARIABLES)) else _EXPORT_SECONDS
        exporter = OTLPSpanExporter(url, timeout=timeout)
        self._provider.add_span_processor(BatchSpanProcessor(exporter))
        self._tracer = self._provider.get_tracer("s3srv")
        self._propagator = TraceContextTextMapPropagator()

    def observe(self, record: RequestRecord) -> None:
        end = time.time_ns()
        error_type, is_known = _error_type(record), record.method in _METHODS
        attributes = {
            "rpc.method": record.operation,
            "aws.request_id": record.request_id,
            "aws.s3.bucket": record.bucket,
            "aws.s3.key": record.key,
            "http.request.method": record.method if is_known else "_OTHER",
            "http.request.method_original": None if is_known else record.method,
            "http.request.body.size": record.bytes_in,
            "http.response.status_code": record.status,
            "http.response.body.size": record.bytes_out,
            "error.type": error_type,
            "s3srv.error_code": record.error_code,
            "client.address": record.peer,
            "user.name": record.caller,
        }
        span = self._tracer.start_span(
            f"S3.{record.operation}",
            self._propagator.extract({"traceparent": record.traceparent or ""}),
            SpanKind.SERVER,
            {name: value for name, value in attributes.items() if value is not None},
            start_time=end - int(record.seconds * 1e9),
        )
        if error_type is not None:
            span.set_status(StatusCode.ERROR)
        span.end(end)

    def flush(self) -> None:
        """Send the spans that are still queued. It blocks, so call it on a thread."""
        # The SDK ignores the time-out that force_flush is given.
        sender = threading.Thread(target=self._provider.force_flush, daemon=True)
        sender.start()
        sender.join(_FLUSH_SECONDS)


def _error_type(record: RequestRecord) -> str | None:
    """By the conventions for HTTP servers: a 5xx is an error, and so is a 2xx that broke off."""
    if record.status >= 500:
        return record.error_code or str(record.status)
    return record.error_code if record.status < 300 else None
