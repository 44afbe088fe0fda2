"""What the management commands print: tables for people, JSON for scripts."""

import json
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Annotated

import msgspec
import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of text, for scripts.")]


def legible(text: str) -> str:
    """Users' text with whatever could steer a terminal, or fail to print, spelt out."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def note(message: str) -> None:
    """For the person who runs the command. A script that reads the output does not get it."""
    print(f"s3srv: {legible(message)}", file=sys.stderr)


def warn(message: str) -> None:
    note(f"warning: {message}")


def print_json(document: object) -> None:
    print(json.dumps(msgspec.to_builtins(document), indent=2))


def print_table(heading: str, rows: Iterable[Sequence[str]]) -> None:
    """`heading` names the columns, with commas between. A ">" before one aligns it right."""
    columns = heading.split(",")
    lines = [[column.lstrip(">") for column in columns]]
    lines += [[legible(cell) for cell in row] for row in rows]
    widths = [max(map(_width, cells)) for cells in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for column, cell, width in zip(columns, line, widths, strict=True):
            padding = " " * (width - _width(cell))
            cells.append(padding + cell if column.startswith(">") else cell + padding)
        print("  ".join(cells).rstrip())


def print_fields(fields: dict[str, str | None]) -> None:
    """A name and a value on each line. A value of None is left out."""
    width = max(map(len, fields)) + 1
    for name, value in fields.items():
        if value is not None:
            print(f"{name + ':':{width}} {legible(value)}")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )
