"""`s3srv webhook`: see which buckets' events wait, and drop them."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated

import typer

from s3srv.admin import models
from s3srv.cli.client import Address, Client, path_of
from s3srv.cli.options import Data
from s3srv.cli.output import AsJson, count, legible, print_json, print_table
from s3srv.cli.units import format_duration
from s3srv.errors import OperatorError
from s3srv.server.settings import DEFAULT_DATA

app = typer.Typer(
    help="Show and drop events that webhooks have not received yet.", no_args_is_help=True
)

Name = Annotated[
    str,
    typer.Argument(metavar="NAME", help="The webhook's name, as in `serve --webhook NAME=URL`."),
]


@app.command("list")
def list_webhooks(
    as_json: AsJson = False, data: Data = DEFAULT_DATA, address: Address = None
) -> None:
    """List the webhooks, their backlogs and who may use them."""
    webhooks = Client(data, address).call("GET", path_of("_webhooks"), models.WebhookList).webhooks
    if as_json:
        print_json(webhooks)
    elif not webhooks:
        print("There are no webhooks. Start the server with `--webhook NAME=URL` to add one.")
    else:
        print_webhooks(webhooks)


@app.command()
def show(
    name: Name,
    held: Annotated[
        bool,
        typer.Option(
            "--held",
            help="Show only buckets whose delivery is failing, or that --webhook-allow excludes.",
        ),
    ] = False,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """List the buckets that have undelivered events for a webhook.

    Each row shows the bucket's oldest event, and why it has not been delivered.
    """
    backlogs = list(_backlogs(Client(data, address), name, held))
    if as_json:
        print_json(backlogs)
    elif not backlogs:
        print(f"No events are {'held' if held else 'waiting'} for {legible(name)}.")
    else:
        print_table("BUCKET,OWNER,>BACKLOG,>SEQUENCE,OLDEST EVENT,STATE", map(_row, backlogs))


@app.command()
def drop(
    name: Name,
    bucket: Annotated[
        str, typer.Argument(metavar="BUCKET", help="The bucket whose events to drop.")
    ],
    everything: Annotated[
        bool, typer.Option("--all", help="Drop all the bucket's events, not just the oldest.")
    ] = False,
    sequence: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Drop the oldest event only if it still has this SEQUENCE in `webhook show`.",
        ),
    ] = None,
    account: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="The owner's id, if several accounts have had a bucket of this name.",
        ),
    ] = None,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Drop a bucket's oldest undelivered event, permanently.

    The server then tries to deliver the bucket's next event at once.
    """
    if everything and sequence is not None:
        raise OperatorError("give either --all or --sequence, not both")
    path = path_of("_webhooks", name, bucket, "events" if everything else "oldest")
    given = {"sequence": sequence, "account": account}
    query = {key: str(value) for key, value in given.items() if value is not None}
    done = Client(data, address).call("DELETE", path, models.EventsDropped, None, **query)
    if as_json:
        print_json(done)
    elif done.dropped or done.backlog:
        print(
            f"Dropped {count(done.dropped, 'event')} of {legible(bucket)}; {done.backlog:,} left."
        )
    else:
        print(f"No events of {legible(bucket)} are waiting for {legible(name)}.")


def print_webhooks(webhooks: list[models.Webhook]) -> None:
    rows = [
        (
            hook.name,
            f"{hook.backlog:,}",
            f"{hook.dropped:,}",
            f"{hook.failing_buckets + hook.not_allowed_buckets:,}",
            " ".join(hook.allowed or ["anyone"]) if hook.configured else "(no --webhook)",
        )
        for hook in webhooks
    ]
    print_table("WEBHOOK,>BACKLOG,>DROPPED,>HELD BUCKETS,ALLOWED", rows)


def _backlogs(client: Client, name: str, held: bool) -> Iterator[models.BucketBacklog]:
    cursor: str | None = ""
    while cursor is not None:
        path = path_of("_webhooks", name)
        page = client.call("GET", path, models.BacklogList, cursor=cursor, held=str(held).lower())
        yield from page.buckets
        cursor = page.next_cursor


def _row(one: models.BucketBacklog) -> tuple[str, ...]:
    state = "left out by --webhook-allow" if one.state == "not_allowed" else "waiting"
    if one.next_try:
        seconds = (one.next_try - datetime.now(UTC)).total_seconds()
        when = f"in {format_duration(seconds)}" if seconds >= 1 else "soon"
        state = f"{one.last_answer}; next try {when}"
    owner, oldest = one.owner_name or one.account, one.oldest
    event = f"{oldest.name} {oldest.key}"
    return one.bucket, owner, f"{one.backlog:,}", str(oldest.sequence), event, state
