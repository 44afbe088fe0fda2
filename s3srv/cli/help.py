"""`--help` as plain text, without Python's types, and with the options under headings."""

from typing import Any

from typer.core import TyperCommand


class PlainCommand(TyperCommand):
    """Typer would put a type after each argument's name, such as `SIZE <list[str]>`."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                if parameter.param_type_name == "argument":
                    groups["Arguments"].append((parameter.metavar or row[0], row[1]))
                else:
                    groups["Options"].append(row)
        _write(groups, formatter)


class GroupedCommand(TyperCommand):
    """Groups the options by `rich_help_panel`. Typer itself does so only in boxes drawn by rich."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            heading = getattr(parameter, "rich_help_panel", None) or "Other"
            # The command's own text gives the rule for the variables' names.
            vars(parameter)["show_envvar"] = False
            if row := parameter.get_help_record(ctx):
                groups.setdefault(heading, []).append(row)
        _write(groups, formatter)


def _write(groups: dict[str, list[tuple[str, str]]], formatter: Any) -> None:
    for heading, rows in groups.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl(rows)
