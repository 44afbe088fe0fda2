"""`s3srv serve`. Its flags are made from the fields of server/settings.py."""

import gc
import inspect
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from s3srv.cli.options import parse_path
from s3srv.server.settings import Settings, flag_of, variable_of


def serve(**given: Any) -> None:
    """Run the server.

    Example: s3srv serve --data ./s3srv-data --bucket photos

    The first start makes a random access key and secret key for root, the administrator, and saves
    them in the data directory. `s3srv keys` prints them. To choose them yourself, set
    S3SRV_ROOT_ACCESS_KEY and S3SRV_ROOT_SECRET_KEY.

    Every option can also be set as an environment variable: --admin-address is
    S3SRV_ADMIN_ADDRESS, and so on. The option wins if both are given.

    Ctrl-C or SIGTERM stops the server after running requests have finished. `s3srv reload` or
    SIGHUP restarts it with the installed version, without refusing a connection.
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
        parser=parse_path if setting.type == Path | None else None,
        case_sensitive=False,
        help=setting.metadata["help"],
        rich_help_panel=setting.metadata["group"],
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
