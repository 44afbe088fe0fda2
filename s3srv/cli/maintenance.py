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
        bool, typer.Option("--repair", help="Mend what can be mended. Stop the server first.")
    ] = False,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
) -> None:
    """Check every byte of a running or stopped store, or of a backup.

    Without --repair it changes nothing. Exit status: 0 clean, 1 damaged, 2 could not run, 3 all
    repaired and nothing lost.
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
            print(f"What was set aside is in {legible(report.salvage)}")
        if not repair and any(one.kind != "piece" for one in report.findings):
            print("To mend the store, stop its server and run `s3srv fsck --repair`.")
        if report.damaged_objects:
            print("Damaged objects stay in place until they are written again or deleted.")
        if repair and any(one.kind == "loss" for one in report.findings):
            print("The store opens again, without the changes that are lost.")
        checked = f"{count(report.versions, 'version')}, {format_size(report.bytes)}"
        print(f"{legible(str(data))}: {report.status} ({checked})")
    raise typer.Exit(_STATUSES[report.status])


def backup(
    dest: Annotated[
        Path, typer.Argument(metavar="DEST", help="A new or empty directory, or an earlier backup.")
    ],
    verify: Annotated[
        bool, typer.Option("--verify", help="Also read all that DEST holds, and replace any rot.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Discard changes that only DEST has.")
    ] = False,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
) -> None:
    """Copy a running or stopped store to DEST, which `s3srv serve --data DEST` opens.

    A repeat copies only what is new. Exit status: 0 done, 1 done but the store has damage, 2 not
    done, and the previous backup stands.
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
