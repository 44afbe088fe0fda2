"""The Sanic app of the admin port. It hands requests under /v1/ to the native API's own app."""

import asyncio
import logging
from typing import Any, cast

from msgspec import json
from sanic import Config, HTTPResponse, Request, Sanic, raw
from sanic.exceptions import MethodNotAllowed, NotFound, SanicException

from s3srv.admin import health
from s3srv.admin.state import AdminRequest, App, ServerState
from s3srv.admin.wrong_port import refuse_s3_clients
from s3srv.threads import import_in_thread

NO_SUCH_PATH = "This path does not exist. /openapi.json lists the paths of the native API."

_JSON = "application/json"

log = logging.getLogger(__name__)


def build_app(state: ServerState) -> App:
    """Health, metrics and the native API. The caller may add blueprints, such as the console's."""
    config = sanic_config()
    config.FALLBACK_ERROR_FORMAT = "json"
    config.GRACEFUL_TCP_CLOSE_TIMEOUT = state.stall_seconds
    app = _AdminApp(
        "s3srv", config=config, ctx=state, request_class=_ExactRequest, configure_logging=False
    )
    app.blueprint(health.blueprint)
    app.add_route(_openapi, "/openapi.json", methods=("GET", "HEAD"))
    app.register_middleware(refuse_s3_clients)
    app.error_handler.add(Exception, _render_error)
    return app


def sanic_config() -> Config:
    """For both apps: creating any Config sets the limit on headers for the whole process."""
    settings: dict[str, Any] = {
        "ACCESS_LOG": False,
        "AUTO_EXTEND": False,
        "MOTD": False,
        "REQUEST_MAX_HEADER_SIZE": 16 * 1024,
        "REQUEST_MAX_SIZE": 4 * 1024 * 1024,  # the native API is exempt: it streams its bodies
        "TOUCHUP": False,  # it recompiles parts of Sanic at every start
    }
    return Config(settings, env_prefix=None)  # SANIC_ variables belong to the user's own programs


class _ExactRequest(Request[Any, Any]):
    @property
    def is_native(self) -> bool:
        """A fixed path of the admin app comes first. An ephemeral server has one: /v1/_reset."""
        path, fixed = self._parsed_path, self.app.router.routes_static
        return path.startswith("/v1/") and tuple(path[1:].split("/", 2)) not in fixed

    @property
    def path(self) -> str:
        if self.is_native:
            # Sanic's own path ends at a "#", so the key `a#b` would name the object `a`.
            return self.raw_url.partition(b"?")[0].decode()
        path = self._parsed_path
        # Sanic's router recurses once for each trailing slash, until the stack overflows.
        return path.rstrip("/") + "/" if path.endswith("//") else path

    @property
    def _parsed_path(self) -> str:
        """Sanic's own property fails for a URL without a path, as in `GET http://host`."""
        return super().path if self._parsed_url.path else "/"


class _AdminApp(Sanic[Config, ServerState]):
    """Sanic cannot mount one app in another, so this does.

    The native API is an app of its own so that a thread can import it and compile its routes at
    its first request. That takes about 100 ms, which neither the start nor the loop can spare.
    """

    async def handle_request(self, request: Request[Any, Any]) -> None:
        if not cast(_ExactRequest, request).is_native:
            await super().handle_request(request)
            return
        await import_in_thread("s3srv.admin.native_app")
        from s3srv.admin.native_app import app

        await app.handle_request(request)


async def _openapi(_: AdminRequest) -> HTTPResponse:
    await import_in_thread("s3srv.admin.openapi")
    from s3srv.admin import openapi

    return raw(await asyncio.to_thread(openapi.document), content_type=_JSON)


def _render_error(request: AdminRequest, failure: Exception) -> HTTPResponse:
    """Gives errors outside the native API the same JSON as those inside it."""
    if not isinstance(failure, SanicException):
        log.error("%s %s failed", request.method, request.path, exc_info=failure)
        failure = SanicException("We encountered an internal error. Please try again.")
    code, message = "BadRequest" if failure.status_code < 500 else "InternalError", str(failure)
    if isinstance(failure, NotFound):
        code, message = "NotFound", NO_SUCH_PATH
    elif isinstance(failure, MethodNotAllowed):
        code = "MethodNotAllowed"
    body = json.encode({"error": {"code": code, "message": ascii(message)[1:-1]}}) + b"\n"
    headers = {**failure.headers, "X-Content-Type-Options": "nosniff"}
    return raw(body, failure.status_code, headers, _JSON)
