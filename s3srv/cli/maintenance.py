"""`s3srv fsck` and `s3srv backup`, which work on the data directory itself."""

from pathlib import Path
from typing import Annotated

import typer

from s3srv.cli.options import Data
from s3srv.cli.output import AsJson, count, legible, print_json
from s3srv.cli.progress import INCOMPLETE, long_work
from s3srv.cli.units import format_size
from s3srv.engine.findings import DamagedObject, Finding
from s3srv.server.settings import DEFAULT_DATA

_STATUSES = {"clean": 0, "damaged": INCOMPLETE, "repaired": 3}


def fsck(
    repair: Annotated[
        bool, typer.Option("--repair", help="Repair what can be repaired. Stop the server first.")
    ] = False,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
) -> None:
    """Check a data directory or a backup for damage, and repair it.

    The command reads every stored byte. Without --repair it changes nothing, and the server may
    keep running.

    \b
    Exit status:
      0  No damage was found.
      1  There is damage, or data was lost.
      2  The check could not run.
      3  All damage was repaired, and nothing was lost.
    """
    from s3srv.engine.local.files import Files
    from s3srv.engine.local.maintenance.fsck import check
    from s3srv.engine.local.maintenance.repair import repair_store
    from s3srv.store.audit.rows import audit_rows

    with long_work() as progress:
        if repair:
            report = repair_store(data, audit_rows, progress, Files())
        else:
            report = check(data, audit_rows, progress)
    if as_json:
        print_json(report)
    else:
        _print_damage(report.findings, report.damaged_objects, report.notes)
        if report.salvage:
            print(f"The damaged data that the repair removed is saved in {legible(report.salvage)}")
        if not repair and any(one.kind != "piece" for one in report.findings):
            print("To repair the store, stop its server and run `s3srv fsck --repair`.")
        if report.damaged_objects:
            print("Damaged objects stay in place until you upload them again or delete them.")
        if repair and any(one.kind == "loss" for one in report.findings):
            print("The store can be opened again, but without the changes that were lost.")
        checked = f"{count(report.versions, 'version')}, {format_size(report.bytes)}"
        print(f"{legible(str(data))}: {report.status} ({checked})")
    raise typer.Exit(_STATUSES[report.status])


def backup(
    dest: Annotated[
        Path,
        typer.Argument(
            metavar="DEST",
            help="Where to write: a new or empty directory, or an earlier backup of this store.",
        ),
    ],
    verify: Annotated[
        bool,
        typer.Option(
            "--verify",
            help="Also read everything that is already in DEST, and replace corrupted data.",
        ),
    ] = False,
    overwrite: Annotated[
        bool,
        typer.Option(
            "--overwrite",
            help="Discard changes that exist only in DEST, for example after a server wrote to it.",
        ),
    ] = False,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
) -> None:
    """Back up a data directory, while its server runs or not.

    A later backup to the same DEST copies only what is new. DEST is itself a data directory, which
    `s3srv serve --data DEST` can open.

    \b
    Exit status:
      0  The backup is complete.
      1  The backup was made, but the store has damage.
      2  No backup was made. The previous backup in DEST is still valid.
    """
    from s3srv.engine.local.files import Files
    from s3srv.engine.local.maintenance.backup import Options, back_up

    with long_work() as progress:
        report = back_up(data, dest, Options(verify, overwrite), progress, Files())
    if as_json:
        print_json(report)
    else:
        _print_damage(report.findings, report.damaged_objects, report.notes)
        print(f"Backed up to {legible(str(dest))}: copied {format_size(report.copied_bytes)}")
    raise typer.Exit(INCOMPLETE if report.findings else 0)


def _print_damage(findings: list[Finding], objects: list[DamagedObject], notes: list[str]) -> None:
    for finding in findings:
        print(f"{'Repaired' if finding.repaired else 'Damage'}: {legible(str(finding))}")
    for damaged in objects:
        print(f"Damaged object: {legible(str(damaged))}")
    for note in notes:
        print(f"Note: {legible(note)}")
