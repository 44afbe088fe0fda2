"""The `s3srv` command: a table of subcommands, each imported only when it is needed."""

import sys
from contextlib import nullcontext
from importlib import import_module
from typing import Annotated

import typer

from s3srv.cli.env_guard import blocking_aws_on_failure, is_meant_as_env
from s3srv.cli.help import PlainCommand
from s3srv.cli.mistakes import AdvisingGroup, ServeCommand
from s3srv.errors import OperatorError
from s3srv.server.variables import tidy_settings

# Name -> "module:attribute" within s3srv.cli. The attribute is a function, or a typer.Typer
# for a group of subcommands. `--help` lists them in this order.
COMMANDS = {
    "serve": "serve:serve",
    "env": "env:env",
    "keys": "env:keys",
    "reload": "reload:reload",
    "status": "status:status",
    "bucket": "bucket:app",
    "user": "user:app",
    "webhook": "webhook:app",
    "du": "objects:du",
    "share": "objects:share",
    "restore": "objects:restore",
    "import": "transfer:import_folder",
    "export": "transfer:export_bucket",
    "backup": "maintenance:backup",
    "fsck": "maintenance:fsck",
}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("s3srv", version("s3srv"))
        raise typer.Exit


def _s3srv(
    version: Annotated[
        bool,
        typer.Option("--version", help="Print the version and exit.", callback=_print_version),
    ] = False,
) -> None:
    """s3srv is an S3 server. Start it with `s3srv serve`.

    The other commands find the server through its data directory. Run them in the folder where
    you started the server, or give them its --data. For details, run `s3srv COMMAND --help`.
    """


def build_app(names: list[str]) -> typer.Typer:
    app = typer.Typer(
        cls=AdvisingGroup,
        callback=_s3srv,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        # Typer's own tracebacks can show local variables, and so secrets.
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in names:
        module, _, attribute = COMMANDS[name].partition(":")
        command = getattr(import_module(f"s3srv.cli.{module}"), attribute)
        if isinstance(command, typer.Typer):
            for subcommand in command.registered_commands:
                subcommand.cls = PlainCommand
            app.add_typer(command, name=name, cls=AdvisingGroup)
        else:
            app.command(name, cls=ServeCommand if name == "serve" else PlainCommand)(command)
    return app


def main() -> None:
    chosen = [name for name in sys.argv[1:2] if name in COMMANDS]
    for_eval = is_meant_as_env(chosen or sys.argv[1:])
    try:
        with blocking_aws_on_failure() if for_eval else nullcontext():
            tidy_settings()
            build_app(chosen or list(COMMANDS))(prog_name="s3srv")
    except OperatorError as error:
        sys.exit(f"s3srv: {' '.join(str(error).splitlines())}")
