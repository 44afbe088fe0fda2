"""The native API's error handlers. Sanic picks one by the class of the exception."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

from sanic import Sanic
from sanic.exceptions import MethodNotAllowed, NotFound

from s3srv.admin import front
from s3srv.admin.app import NO_SUCH_PATH
from s3srv.admin.paths import look_up
from s3srv.admin.reply import Reply, error_reply
from s3srv.admin.request import Request, request_of
from s3srv.admin.routes import ROUTES
from s3srv.admin.state import AdminRequest
from s3srv.admin.status import NATIVE
from s3srv.errors import S3Error
from s3srv.operations.actor import KeysRevoked, NamesDeleteMarker

_METHODS = sorted({route.method for route in ROUTES})
_PATHS = {route.operation: route.path for route in ROUTES}
# The status that nginx logs when a client disconnects before the reply.
_CLIENT_LEFT = 499


log = logging.getLogger(__name__)


def register(app: Sanic[Any, Any]) -> None:
    add = app.error_handler.add
    add(S3Error, partial(_render, _refused))
    add(KeysRevoked, partial(_render, _keys_revoked))
    add(NamesDeleteMarker, partial(_render, _delete_marker))
    add(NotFound, partial(_render, _no_route))
    add(MethodNotAllowed, partial(_render, _no_route))
    add(Exception, partial(_render, _unexpected))
    add(ConnectionError, _client_left)


def _render[E: Exception](
    translate: Callable[[Request, E], S3Error], received: AdminRequest, failure: E
) -> Reply:
    """The reply for the error that `translate` makes of the exception."""
    request = request_of(received)
    error = translate(request, failure)
    request.error_code = error.code
    return error_reply(error)


def _client_left(received: AdminRequest, _: ConnectionError) -> NoReturn:
    front.abort(request_of(received), _CLIENT_LEFT)


def _refused(request: Request, error: S3Error) -> S3Error:
    if error.code == "AccessDenied" and _lacks_credentials(request):
        return S3Error("Unauthorized")
    if error.code == "NoSuchKey":
        return S3Error(error.code, None, **error.details)  # without S3's headers
    if error.status == 500:
        log.error("%s%s failed: %s", NATIVE, request.operation, error, extra=_log_fields(request))
    return error


def _lacks_credentials(request: Request) -> bool:
    return request.caller.kind == "anonymous" and "authorization" not in request.head.headers


def _keys_revoked(_: Request, error: KeysRevoked) -> S3Error:
    return S3Error("Unauthorized", error.message)


def _delete_marker(_: Request, error: NamesDeleteMarker) -> S3Error:
    key, version_id = error.target.key, error.target.version_id
    if version_id is None:
        return S3Error("NoSuchKey", Key=key)
    message = "That version is a delete marker."
    return S3Error("NoSuchVersion", message, Key=key, VersionId=version_id)


def _no_route(request: Request, _: NotFound | MethodNotAllowed) -> S3Error:
    """For a path with parameters, Sanic's 405 does not say which methods are allowed."""
    tries = (look_up(request.router, method, request.head.raw_path) for method in _METHODS)
    try:
        found = next(filter(None, tries), None)
    except S3Error as undecodable:
        return undecodable
    if found is None:
        return S3Error("NotFound", NO_SUCH_PATH)
    methods = [route.method for route in ROUTES if route.path == _PATHS[found.operation]]
    allowed = ", ".join([*methods, "HEAD"] if "GET" in methods else methods)
    message = f"This path does not accept {request.head.method}. It accepts {allowed}."
    return S3Error("MethodNotAllowed", message).with_headers({"Allow": allowed})


def _unexpected(request: Request, failure: Exception) -> S3Error:
    extra = _log_fields(request)
    log.error("%s%s failed", NATIVE, request.operation, exc_info=failure, extra=extra)
    return S3Error("InternalError")


def _log_fields(request: Request) -> dict[str, str]:
    return {"request_id": request.id, "bucket": request.bucket_name, "key": request.key}
