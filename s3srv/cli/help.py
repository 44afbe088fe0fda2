"""`--help` with the options under headings, as plain text."""

from typing import Any

from typer.core import TyperCommand


class GroupedCommand(TyperCommand):
    """Groups the options by `rich_help_panel`. Typer itself does so only in boxes drawn by rich."""

    # Some versions of Typer use click's classes here, and others their own copies.
    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            heading = getattr(parameter, "rich_help_panel", None) or "Other"
            # The command's own text gives the rule for the variables' names.
            vars(parameter)["show_envvar"] = False
            if row := parameter.get_help_record(ctx):
                groups.setdefault(heading, []).append(row)
        for heading, rows in groups.items():
            with formatter.section(heading):
                formatter.write_dl(rows)
