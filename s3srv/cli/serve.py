"""`s3srv serve`. Its flags are made from the fields of server/settings.py."""

import gc
import inspect
from dataclasses import Field, fields
from typing import Annotated, Any

import typer

from s3srv.server.settings import Settings, flag_of, variable_of


def serve(**given: Any) -> None:
    """Run the server.

    Root's keys come from S3SRV_ROOT_ACCESS_KEY and S3SRV_ROOT_SECRET_KEY. Without them, the first
    start makes random keys and keeps them in the data directory; `s3srv env` prints them.

    SIGTERM stops the server once its requests have finished. SIGHUP restarts it into the
    installed version without refusing a connection.
    """
    settings = Settings(**{name: _frozen(v) for name, v in given.items() if v is not None})
    # Imports make no garbage worth collecting. The server turns the collector on again.
    gc.disable()
    from s3srv.server.startup import run

    run(settings)


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _parameter(setting: Field[Any]) -> inspect.Parameter:
    option = typer.Option(
        flag_of(setting.name),
        envvar=variable_of(setting.name),
        metavar=setting.metadata["metavar"],
        help=setting.metadata["help"],
    )
    repeatable = setting.default == ()
    return inspect.Parameter(
        setting.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None if repeatable else setting.default,
        annotation=Annotated[list[str] | None if repeatable else setting.type, option],
    )


serve.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [_parameter(setting) for setting in fields(Settings)]
)
