"""Cross-origin requests: the headers that a bucket's CORS rules give to a preflight or a reply.

The first rule that allows the origin, the method and every requested header decides.
"""

from collections.abc import Sequence

from s3srv.auth.head import Head
from s3srv.errors import S3Error
from s3srv.index.configs import CorsRule
from s3srv.s3.cors_headers import HeaderNames

METHODS = ("GET", "PUT", "POST", "DELETE", "HEAD")

_VARY = "Origin, Access-Control-Request-Headers, Access-Control-Request-Method"


def preflight(rules: Sequence[CorsRule], head: Head) -> dict[str, str]:
    """The headers of the 200 that answers an OPTIONS request. It needs no signature."""
    origin = head.headers.get("origin")
    if not origin:
        raise S3Error("BadRequest", "Insufficient information. Origin request header needed.")
    method = head.headers.get("access-control-request-method")
    if not method:
        raise S3Error("BadRequest", "Invalid Access-Control-Request-Method: null")
    if not rules:
        message = "CORSResponse: CORS is not enabled for this bucket."
        raise S3Error("AccessForbidden", message, Method=method)
    requested = _requested_headers(head)
    rule = _first_match(rules, origin, method, requested)
    if rule is None:
        message = (
            "CORSResponse: This CORS request is not allowed. No rule of the bucket allows its "
            "Origin, Access-Control-Request-Method and Access-Control-Request-Headers."
        )
        raise S3Error("AccessForbidden", message, Method=method)
    return _headers(rule, origin, requested)


def reply_headers(rules: Sequence[CorsRule], head: Head) -> dict[str, str]:
    """What to add to the reply, or the error, of any request other than a preflight."""
    origin = head.headers.get("origin")
    if not origin or not rules or head.method == "OPTIONS":
        return {}
    method = head.headers.get("access-control-request-method", head.method)
    requested = _requested_headers(head)
    rule = _first_match(rules, origin, method, requested)
    # A cache must not hand this refusal to an origin that is allowed.
    return {"Vary": _VARY} if rule is None else _headers(rule, origin, requested)


def _requested_headers(head: Head) -> list[str]:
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
