"""Cross-origin requests: the headers that a bucket's CORS rules give to a preflight or a reply.

The first rule that allows the origin, the method and every requested header decides.
"""

from collections.abc import Sequence

from s3srv.auth.request_head import RequestHead
from s3srv.errors import S3Error
from s3srv.index.configs import CorsRule
from s3srv.mode import DEFAULT, Mode
from s3srv.s3.cors_headers import HeaderNames
from s3srv.s3.request import Request

METHODS = ("GET", "PUT", "POST", "DELETE", "HEAD")

_VARY = "Origin, Access-Control-Request-Headers, Access-Control-Request-Method"


def preflight(request: Request) -> dict[str, str]:
    """The headers of the 200 that answers an OPTIONS request. It needs no signature."""
    head, bucket = request.head, request.found_bucket
    origin = head.headers.get("origin")
    if not origin:
        raise S3Error("BadRequest", "Insufficient information. Origin request header needed.")
    asked = head.headers.get("access-control-request-method")
    method = asked or head.method
    if bucket is None:
        raise _forbidden("Bucket not found", method, "BUCKET")
    if not bucket.cors:
        raise _forbidden("CORS is not enabled for this bucket.", method, "BUCKET")
    if not asked and not request.mode.judges_preflights_without_method:
        raise S3Error("BadRequest", "Invalid Access-Control-Request-Method: null")
    requested = _requested_headers(head)
    rule = _first_match(bucket.cors, origin, method, requested)
    if rule is None:
        cause = (
            "This CORS request is not allowed. No rule of the bucket allows its "
            "Origin, Access-Control-Request-Method and Access-Control-Request-Headers."
        )
        raise _forbidden(cause, method, "OBJECT" if request.key else "BUCKET")
    return _headers(rule, origin, requested)


def _forbidden(cause: str, method: str, resource: str) -> S3Error:
    message = f"CORSResponse: {cause}"
    return S3Error("AccessForbidden", message, Method=method, ResourceType=resource)


def reply_headers(
    rules: Sequence[CorsRule], head: RequestHead, mode: Mode = DEFAULT
) -> dict[str, str]:
    """What to add to the reply, or the error, of any request other than a preflight."""
    origin = head.headers.get("origin")
    if not origin or not rules or head.method == "OPTIONS":
        return {}
    method = head.headers.get("access-control-request-method", head.method)
    requested = _requested_headers(head)
    rule = _first_match(rules, origin, method, requested)
    if rule is not None:
        return _headers(rule, origin, requested)
    # A cache must not hand this refusal to an origin that is allowed.
    return {} if mode.omits_vary_without_cors_match else {"Vary": _VARY}


def _requested_headers(head: RequestHead) -> list[str]:
    names = head.headers.get("access-control-request-headers", "").lower().split(",")
    return list(filter(None, map(str.strip, names)))


def _first_match(
    rules: Sequence[CorsRule], origin: str, method: str, requested: list[str]
) -> CorsRule | None:
    origin, names = origin.lower(), HeaderNames(requested)
    for rule in rules:
        if (
            method in rule.methods
            and any(_fits(pattern.lower(), origin) for pattern in rule.origins)
            and names.all_fit(rule.headers)
        ):
            return rule
    return None


def _fits(pattern: str, text: str) -> bool:
    start, star, end = pattern.partition("*")
    if not star:
        return text == pattern
    return text.startswith(start) and text.endswith(end, len(start))


def _headers(rule: CorsRule, origin: str, requested: list[str]) -> dict[str, str]:
    headers = {"Access-Control-Allow-Methods": ", ".join(rule.methods), "Vary": _VARY}
    if "*" in rule.origins:
        headers["Access-Control-Allow-Origin"] = "*"
    else:
        headers["Access-Control-Allow-Origin"] = origin
        headers["Access-Control-Allow-Credentials"] = "true"
    if requested:
        headers["Access-Control-Allow-Headers"] = ", ".join(requested)
    if rule.expose_headers:
        headers["Access-Control-Expose-Headers"] = ", ".join(rule.expose_headers)
    if rule.max_age_seconds is not None:
        headers["Access-Control-Max-Age"] = str(rule.max_age_seconds)
    return headers
