"""The Sanic app of the native API: a blueprint for each family of routes, and error handlers."""

from collections.abc import Iterable
from functools import partial
from types import SimpleNamespace
from typing import Any

from sanic import Blueprint, Config, Request, Sanic

from s3srv.admin import error_handlers, front
from s3srv.admin.app import sanic_config
from s3srv.admin.paths import NativeRouter, sanic_uri
from s3srv.admin.request import request_of
from s3srv.admin.route import Route
from s3srv.admin.routes import FAMILIES


class _NativeApp(Sanic[Config, SimpleNamespace]):
    async def handle_request(self, request: Request[Any, Any]) -> None:
        await front.serve(request, self, super().handle_request)

    async def handle_exception(
        self, request: Request[Any, Any], exception: BaseException, run_middleware: bool = True
    ) -> None:
        """Send what the error handler returns like any other reply, so that it is counted."""
        reply = self.error_handler.response(request, exception)  # type: ignore[no-untyped-call]
        # The frames may hold a large request body, which must not stay for a slow client.
        exception.__traceback__ = exception.__context__ = exception.__cause__ = None
        try:
            await front.send(request_of(request), reply)
        except Exception as failure:  # the reply has begun, so this closes the connection
            await self.handle_exception(request, failure)

    async def dispatch(self, *_: Any, **__: Any) -> None:  # type: ignore[override]
        """This app has no signal handlers. Sanic would search for them six times a request."""


def _blueprint(family: str, routes: Iterable[Route]) -> Blueprint:
    """Sanic reaches each handler only through `front.answer`, which authenticates."""
    blueprint = Blueprint(family)
    for route in routes:
        blueprint.add_route(
            partial(front.answer, route),
            sanic_uri(route.path),
            methods=route.methods,
            name=route.operation,
            stream=True,
            ctx_operation=route.operation,
        )
    return blueprint


app = _NativeApp(
    "s3srv-native", config=sanic_config(), router=NativeRouter(), configure_logging=False
)
app.blueprint([_blueprint(family, routes) for family, routes in FAMILIES.items()])
error_handlers.register(app)
app.finalize()
