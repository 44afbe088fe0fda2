"""Joins the native API to the Sanic app. The API itself is imported at its first request."""

import logging

from msgspec import json
from sanic import HTTPResponse, Request, raw
from sanic.exceptions import MethodNotAllowed, NotFound, SanicException

from s3srv.api.state import AdminRequest, App

_JSON = "application/json"
_METHODS = ("GET", "HEAD", "PUT", "POST", "PATCH", "DELETE", "OPTIONS")

log = logging.getLogger(__name__)


def add_routes(app: App) -> None:
    # Sanic's router would normalise keys, so it is asked only whether a path is under /v1/.
    app.add_route(_answer, "/v1/<rest:path>", methods=_METHODS, stream=True)
    app.add_route(_describe, "/openapi.json", methods=("GET", "HEAD"))
    app.error_handler.add(Exception, _refuse)


async def _answer(request: AdminRequest, **_: str) -> None:
    from s3srv.api import front

    await front.serve(request)


async def _describe(_: Request) -> HTTPResponse:
    from s3srv.api import openapi

    return raw(openapi.document(), content_type=_JSON)


def _refuse(request: Request, failure: Exception) -> HTTPResponse:
    """Gives Sanic's own refusals the shape of the API's."""
    if not isinstance(failure, SanicException):
        log.error("%s %s failed", request.method, request.path, exc_info=failure)
        failure = SanicException("We encountered an internal error. Please try again.")
    code, message = "BadRequest" if failure.status_code < 500 else "InternalError", str(failure)
    if isinstance(failure, NotFound):
        code, message = "NotFound", "There is nothing at this path. /openapi.json lists them all."
    elif isinstance(failure, MethodNotAllowed):
        code = "MethodNotAllowed"
    body = json.encode({"error": {"code": code, "message": ascii(message)[1:-1]}}) + b"\n"
    headers = {**failure.headers, "X-Content-Type-Options": "nosniff"}
    return raw(body, failure.status_code, headers, _JSON)
