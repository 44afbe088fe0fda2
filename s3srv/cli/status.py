"""`s3srv status`: how the running server is doing."""

from datetime import datetime

import typer

from s3srv.admin import models
from s3srv.cli.client import Address, Client, path_of
from s3srv.cli.options import Data
from s3srv.cli.output import AsJson, count, print_fields, print_json, print_table
from s3srv.cli.units import format_duration, format_size
from s3srv.cli.webhook import print_webhooks
from s3srv.server.settings import DEFAULT_DATA


def status(as_json: AsJson = False, data: Data = DEFAULT_DATA, address: Address = None) -> None:
    """Show the server's state, disk usage, traffic and tasks.

    The exit status is 1 if no server is running, or if the server refuses writes.
    """
    found = Client(data, address).call("GET", path_of("_status"), models.Status)
    if as_json:
        print_json(found)
    else:
        _print(found)
    if found.problem:
        raise typer.Exit(1)


def _print(found: models.Status) -> None:
    usage, space, s3 = found.usage, found.space, found.s3
    uptime = format_duration((found.now - found.started).total_seconds())
    print_fields(
        {
            "Server": f"s3srv {found.version} at {found.endpoint_url}, up {uptime}",
            "State": found.problem or "ready",
            "Stored": f"{format_size(usage.bytes)} in {count(usage.objects, 'object')} "
            f"and {count(found.buckets, 'bucket')}",
            "Disk": f"{format_size(space.free)} free of {format_size(space.total)}; "
            f"{format_size(space.live)} live, {format_size(space.dead)} to reclaim",
            "Requests": f"{s3.requests:,} on the S3 port, with {s3.client_errors:,} refused and "
            f"{s3.server_errors:,} failed; {count(found.connections, 'connection')} open",
            "Traffic": f"{format_size(s3.bytes_in)} in, {format_size(s3.bytes_out)} out",
            "Syncs": _syncs(found.syncs),
        }
    )
    if found.webhooks:
        print()
        print_webhooks(found.webhooks)
    print()
    print_table("TASK,>RUNS,LAST RUN,OUTCOME", [_task(task, found.now) for task in found.tasks])


def _syncs(syncs: models.Syncs) -> str:
    text = f"{syncs.windows:,} for {count(syncs.writes, 'write')}"
    if syncs.windows:
        text += f", {1000 * syncs.seconds / syncs.windows:.1f} ms each"
    return text + (f"; {syncs.failures:,} failed" if syncs.failures else "")


def _task(task: models.Task, now: datetime) -> tuple[str, str, str, str]:
    when = "never"
    if task.running:
        when = "running"
    elif task.last_end:
        when = f"{format_duration(max((now - task.last_end).total_seconds(), 0))} ago"
    outcome = f"{task.outcome}: {task.summary}" if task.outcome else "-"
    return task.name, f"{task.runs:,}", when, outcome
