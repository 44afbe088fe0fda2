"""The Sanic app of the admin port."""

from sanic import Config, Sanic

from s3srv.admin import health, native
from s3srv.admin.state import App, ServerState
from s3srv.console import routes


def build_app(state: ServerState) -> App:
    config = Config(env_prefix=None)  # SANIC_ variables belong to the user's own programs
    config.update(
        ACCESS_LOG=False,
        AUTO_EXTEND=False,
        FALLBACK_ERROR_FORMAT="json",
        GRACEFUL_TCP_CLOSE_TIMEOUT=state.stall_seconds,
        MOTD=False,
        REQUEST_MAX_HEADER_SIZE=16 * 1024,
        REQUEST_MAX_SIZE=4 * 1024 * 1024,  # routes that stream their bodies are exempt
        TOUCHUP=False,  # it recompiles parts of Sanic at every start
    )
    app = Sanic("s3srv", config=config, ctx=state, configure_logging=False)
    app.blueprint(health.routes)
    app.blueprint(routes.routes)
    native.add_routes(app)
    return app
