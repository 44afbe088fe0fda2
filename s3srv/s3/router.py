"""Picks a request's row of the routing table.

A sub-resource, known or not, never falls through to the plain operation: `DELETE /b/k?new-thing`
must not delete the object.
"""

from s3srv.auth.request_head import RequestHead
from s3srv.errors import S3Error, invalid_argument
from s3srv.mode import DEFAULT, Mode
from s3srv.s3.route import Level, Route
from s3srv.s3.routes import ROUTES

_BY_REQUEST: dict[tuple[str, Level, str], list[Route]] = {}
for _route in sorted(ROUTES, key=lambda route: not route.needs):
    _BY_REQUEST.setdefault((_route.method, _route.level, _route.sub_resource), []).append(_route)
_SUB_RESOURCES = frozenset(route.sub_resource for route in ROUTES) - {""}

# Parameters that may have an empty value without being a sub-resource, in lower case. So may any
# name that starts with "x-": AWS leaves those to clients.
_PARAMETERS = frozenset(
    """
    prefix delimiter marker max-keys encoding-type continuation-token start-after fetch-owner
    key-marker version-id-marker upload-id-marker max-uploads max-buckets bucket-region versionid
    awsaccesskeyid signature expires content-type content-md5
    """.split()  # noqa: SIM905
)


def find_route(
    head: RequestHead, level: Level, hoisted: dict[str, str] | None, mode: Mode = DEFAULT
) -> Route:
    """`hoisted` holds the headers that a presigned URL gives as parameters."""
    sub_resource = _sub_resource(head, level, mode) if head.query else ""
    for route in _BY_REQUEST.get((head.method, level, sub_resource), ()):
        needs = route.needs
        if not needs or needs in head.headers or (head.query and _in_query(route, head, hoisted)):
            return route
    raise _not_allowed(head.method, level, sub_resource)


def names_sub_resource(head: RequestHead) -> bool:
    return not _SUB_RESOURCES.isdisjoint(head.query)


def _in_query(route: Route, head: RequestHead, hoisted: dict[str, str] | None) -> bool:
    if route.needs.startswith("x-amz-"):
        return route.needs in (hoisted or ())
    # Most SDKs name the operation in x-id, which may be all that tells it from another.
    return route.needs in head.query or head.query.get("x-id") == route.operation


def _sub_resource(head: RequestHead, level: Level, mode: Mode) -> str:
    query = head.query
    named = [name for name in query if name in _SUB_RESOURCES]
    if len(named) == 1:
        return named[0]
    if set(named) == {"part", "uploadId"}:
        return "part"
    if named:
        message = f"Conflicting query string parameters: {', '.join(sorted(named))}"
        raise invalid_argument("ResourceType", named[0], message)
    # Reading an object is harmless, and web pages add words to its URL to get past caches.
    if level != "object" or head.method not in ("GET", "HEAD"):
        _refuse_unexpected_parameters(head, mode)
    return ""


def _refuse_unexpected_parameters(head: RequestHead, mode: Mode) -> None:
    for name, value in head.query.items():
        lower = name.lower()
        if not value and name and lower not in _PARAMETERS and not lower.startswith("x-"):
            raise S3Error("NotImplemented", f"The sub-resource ?{name} is not implemented.")
        if mode.ignores_miscased_parameters and name not in ("partNumber", "versionId"):
            continue
        if lower in ("partnumber", "uploadid"):
            raise invalid_argument(
                name, value, "This parameter can be used only together with uploadId."
            )
        if lower == "versionid" and (name != "versionId" or head.method != "DELETE"):
            raise invalid_argument(name, value, f"This operation does not accept {name}.")


def _not_allowed(method: str, level: Level, sub_resource: str) -> S3Error:
    if level == "bucket" and (method, "object", sub_resource) in _BY_REQUEST and sub_resource:
        return S3Error("InvalidRequest", "A key must be specified")
    allowed = sorted(m for m, *rest in _BY_REQUEST if rest == [level, sub_resource])
    error = S3Error("MethodNotAllowed", Method=method, ResourceType=(sub_resource or level).upper())
    return error.with_headers({"Allow": ", ".join(allowed)})
