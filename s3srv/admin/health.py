"""/livez, /readyz and /metrics. They need no credentials, and name no bucket, key or user."""

from sanic import Blueprint, HTTPResponse, raw, text

from s3srv.admin.state import AdminRequest, ServerState
from s3srv.threads import import_in_thread


async def livez(_: AdminRequest) -> HTTPResponse:
    """200 whenever the process runs, even during recovery: a restart would not shorten that."""
    return text("ok\n")


async def readyz(request: AdminRequest) -> HTTPResponse:
    reason = why_not_ready(request.app.ctx)
    return text("ok\n") if reason is None else text(f"{reason}\n", status=503)


async def metrics(request: AdminRequest) -> HTTPResponse:
    await import_in_thread("s3srv.admin.prometheus")  # slow to import, and not needed to start
    from s3srv.admin import prometheus

    state = request.app.ctx
    body = await prometheus.render(state, ready=why_not_ready(state) is None)
    return raw(body, content_type=prometheus.CONTENT_TYPE)


def why_not_ready(state: ServerState) -> str | None:
    """None if the server accepts reads and writes right now."""
    if state.phase != "serving":
        return state.phase
    if state.opened is None:
        return "opening the store"
    return state.store.engine.problem


blueprint = Blueprint("health")
blueprint.add_route(livez, "/livez", methods=["GET", "HEAD"])
blueprint.add_route(readyz, "/readyz", methods=["GET", "HEAD"])
blueprint.add_route(metrics, "/metrics")
