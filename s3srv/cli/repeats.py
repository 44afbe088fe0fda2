"""Creating what already exists, as an init script does on its second run."""

from collections.abc import Mapping
from typing import Annotated

import typer

from s3srv.errors import OperatorError

IfMissing = Annotated[
    bool,
    typer.Option(
        "--if-missing",
        help="If it already exists, succeed and change nothing, even if its settings differ.",
    ),
]


def refuse_differences(what: str, differs: Mapping[str, bool]) -> None:
    """`differs` tells, for each option, whether what exists is not what the option asks for."""
    if options := [option for option, different in differs.items() if different]:
        raise OperatorError(
            f"{what} already exists, but does not match {', '.join(options)}; nothing was changed. "
            "Choose another name, or add --if-missing to accept it as it is"
        )
