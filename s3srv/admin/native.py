"""Joins the native API to the Sanic app. The API itself is imported at its first request."""

import asyncio
import logging
from importlib import import_module
from types import ModuleType

from msgspec import json
from sanic import HTTPResponse, Request, raw
from sanic.exceptions import MethodNotAllowed, NotFound, SanicException

from s3srv.admin.state import AdminRequest, App

_JSON = "application/json"
_METHODS = ("GET", "HEAD", "PUT", "POST", "PATCH", "DELETE", "OPTIONS")

log = logging.getLogger(__name__)

_modules: dict[str, ModuleType] = {}


def add_routes(app: App) -> None:
    # Sanic's router would normalise keys, so it is asked only whether a path is under /v1/.
    app.add_route(_answer, "/v1/<rest:path>", methods=_METHODS, stream=True)
    app.add_route(_describe, "/openapi.json", methods=("GET", "HEAD"))
    app.error_handler.add(Exception, _refuse)


async def _answer(request: AdminRequest, **_: str) -> None:
    await (await _loaded("s3srv.admin.front")).serve(request)


async def _describe(_: Request) -> HTTPResponse:
    openapi = await _loaded("s3srv.admin.openapi")
    return raw(await asyncio.to_thread(openapi.document), content_type=_JSON)


async def _loaded(name: str) -> ModuleType:
    """The first import takes about 100 ms, for which the event loop cannot be spared."""
    if name not in _modules:
        _modules[name] = await asyncio.to_thread(import_module, name)
    return _modules[name]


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
