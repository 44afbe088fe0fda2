"""Advice for the commands and options that people try because other tools have them.

Typer suggests by spelling alone, and so would answer `--port` with `--keep-format`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer
from typer.core import TyperGroup

from s3srv.cli.help import GroupedCommand
from s3srv.cli.output import legible
from s3srv.server.settings import ACCESS_KEY, SECRET_KEY


def _by_word(advice: dict[str, str]) -> dict[str, str]:
    return {word: text for words, text in advice.items() for word in words.split()}


# For each group of commands, the advice for words that are not among its commands.
_COMMANDS = {
    "s3srv": _by_word(
        {
            "start run server up init": "To start the server, run `s3srv serve`.",
            "stop down": "To stop the server, press Ctrl-C in its terminal, or send it SIGTERM.",
            "restart": "To restart the server, run `s3srv reload`.",
            "help": "To list the commands, run `s3srv --help`.",
            "version": "To print the version, run `s3srv --version`.",
            "login console credentials": "To sign in to the console, run `s3srv keys`.",
            "mb": "To create a bucket, run `s3srv bucket create NAME`.",
            "ls cp mv rm sync": "Use an S3 client for objects, such as the aws cli. "
            "`s3srv env --help` shows how to connect it.",
        }
    ),
    "bucket": {"rm": "Did you mean 'delete'?"},
    "user": {"rm": "Did you mean 'remove'?"},
}
_SERVE_OPTIONS = _by_word(
    {
        "--port -p --host --listen --bind": "Use --address HOST:PORT, such as "
        "--address 127.0.0.1:9000.",
        "--console-address --console-port --admin-port": "Use --admin-address HOST:PORT, such as "
        "--admin-address 127.0.0.1:9001.",
        "--dir --directory --path -d": "Use --data DIR.",
        "--access-key --secret-key --root-access-key --root-secret-key --user --password": "To "
        f"choose root's keys, set the environment variables {ACCESS_KEY} and {SECRET_KEY}.",
    }
)
_MISPLACED_OPTIONS = {
    option: f"Write it after the command, such as `s3srv status {option} {value}`."
    for option, value in {"--data": "DIR", "--admin-address": "HOST:PORT"}.items()
}


@contextmanager
def _advising_on_options(ctx: Any, advice: dict[str, str]) -> Iterator[None]:
    try:
        yield
    except typer.TyperException as error:
        option = getattr(error, "option_name", "")
        if option in advice:
            ctx.fail(f"No such option here: {option}. {advice[option]}")
        raise


# The type of `ctx` is private to Typer.
class AdvisingGroup(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _advising_on_options(ctx, _MISPLACED_OPTIONS):
            return super().parse_args(ctx, args)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if advice := _COMMANDS.get(ctx.info_name, {}).get(args[0]):
            ctx.fail(f"No such command {args[0]!r}. {advice}")
        return super().resolve_command(ctx, args)


class ServeCommand(GroupedCommand):
    allow_extra_args = True  # so that they are refused below, with advice

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _advising_on_options(ctx, _SERVE_OPTIONS):
            extra = super().parse_args(ctx, args)
        if extra:
            ctx.fail(
                f"Unexpected argument '{legible(extra[0])}'. Each value needs its own option, "
                "such as --data DIR or --bucket NAME."
            )
        return extra
