"""Tells an S3 client that has come to the admin port where the S3 port is, in S3's own XML."""

from sanic import HTTPResponse, raw

from s3srv.admin.state import AdminRequest

# Monitors may sign their requests too, or go through a proxy that does.
_FOR_ANY_CLIENT = frozenset({"/livez", "/readyz", "/metrics", "/openapi.json", "/v1/_reset"})
# AWS's SDKs send the first even when they do not sign.
_S3_HEADERS = ("amz-sdk-invocation-id", "x-amz-content-sha256")
_PRESIGNED = ("X-Amz-Signature=", "AWSAccessKeyId=")


def refuse_s3_clients(request: AdminRequest) -> HTTPResponse | None:
    """Middleware. Sanic runs it for unknown paths too, but not for the native API."""
    if not _is_from_s3_client(request) or request.path.rstrip("/") in _FOR_ANY_CLIENT:
        return None
    # No escaping is needed: the URL holds only a scheme, a checked host name and a port.
    url = request.app.ctx.endpoint_url_for(request.headers.get("host", ""))
    message = f"This is s3srv's admin port. Set your S3 client's endpoint URL to {url}"
    document = (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f"<Error><Code>InvalidRequest</Code><Message>{message}</Message></Error>"
    )
    return raw(document.encode(), 400, {"X-Content-Type-Options": "nosniff"}, "application/xml")


def _is_from_s3_client(request: AdminRequest) -> bool:
    headers = request.headers
    return (
        headers.get("authorization", "").startswith(("AWS ", "AWS4-"))
        or any(name in headers for name in _S3_HEADERS)
        or any(parameter in request.query_string for parameter in _PRESIGNED)
    )
