"""`s3srv bucket`: create, list and delete buckets, and set their quotas and keys."""

from typing import Annotated

import typer

from s3srv.admin import models
from s3srv.cli import quotas
from s3srv.cli.client import Address, Client, Refused, path_of
from s3srv.cli.options import Data
from s3srv.cli.output import AsJson, note, print_fields, print_json, print_table
from s3srv.cli.repeats import IfMissing, refuse_differences
from s3srv.cli.units import parse_size
from s3srv.errors import OperatorError
from s3srv.server.settings import DEFAULT_DATA

app = typer.Typer(
    help="Create, list and delete buckets. Manage their quotas and keys.", no_args_is_help=True
)

Name = Annotated[
    str,
    typer.Argument(
        metavar="NAME",
        help="The bucket's name.",
        callback=lambda name: name.removeprefix("s3://").removesuffix("/"),
    ),
]


@app.command("add", hidden=True)
@app.command()
def create(
    name: Name,
    public: Annotated[
        bool, typer.Option("--public", help="Let anyone read its objects, without an access key.")
    ] = False,
    versioning: Annotated[
        bool,
        typer.Option(
            "--versioning", help="Keep the old version when an object is overwritten or deleted."
        ),
    ] = False,
    object_lock: Annotated[
        bool,
        typer.Option(
            "--object-lock", help="Enable object lock. This also turns versioning on permanently."
        ),
    ] = False,
    quota: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="The bucket's size limit, such as 10GiB."),
    ] = None,
    owner: Annotated[
        str | None,
        typer.Option(metavar="USER", help="The user who owns the bucket.  [default: root]"),
    ] = None,
    if_missing: IfMissing = False,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Create a bucket.

    You can run this again: if the bucket exists and matches the options, the command succeeds and
    changes nothing. If it does not match, the command fails and names the option.
    """
    new = models.NewBucket(
        access="public" if public else None,
        versioning="enabled" if versioning else None,
        quota=None if quota is None else models.QuotaChange(bytes=parse_size(quota)),
        name=name,
        owner=owner,
        object_lock=object_lock,
    )
    client = Client(data, address)
    try:
        bucket = client.call("POST", path_of("_buckets"), models.BucketInfo, new)
    except Refused as refusal:
        if refusal.code not in ("BucketAlreadyOwnedByYou", "BucketAlreadyExists"):
            raise
        bucket = client.call("GET", path_of("_buckets", name), models.BucketInfo)
        if not if_missing:
            owned = refusal.code == "BucketAlreadyOwnedByYou"
            refuse_differences(f"the bucket {name}", _differences(bucket, new, owned))
        note(f"the bucket {name} already exists; nothing was changed")
    _print(bucket, as_json)


@app.command("list")
def list_buckets(
    as_json: AsJson = False, data: Data = DEFAULT_DATA, address: Address = None
) -> None:
    """List the buckets, with their size and settings.

    The size and the number of objects include old versions.
    """
    buckets = Client(data, address).call("GET", path_of("_buckets"), models.BucketList).buckets
    if as_json:
        print_json(buckets)
    elif not buckets:
        print("There are no buckets. Create one with `s3srv bucket create NAME`.")
    else:
        _print_table(buckets)


@app.command()
def quota(
    name: Name,
    size: quotas.Size = None,
    objects: quotas.Objects = None,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Show or set a bucket's quota.

    Without SIZE or --objects, the command only shows the quota. A limit that you leave out stays
    as it is.

    Example: s3srv bucket quota photos 10GiB --objects 50k
    """
    limits = quotas.read_change(size, objects)
    change = limits and models.BucketChange(quota=limits)
    method, path = "GET" if change is None else "PATCH", path_of("_buckets", name)
    _print(Client(data, address).call(method, path, models.BucketInfo, change), as_json)


@app.command()
def key(
    name: Name,
    rotate: Annotated[
        bool,
        typer.Option(
            "--rotate", help="Make a new secret key first. The old one stops working at once."
        ),
    ] = False,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Print a bucket's own access key and secret key.

    This bucket key gives access to the objects of this one bucket, and to nothing else.
    """
    method, path = "POST" if rotate else "GET", path_of("_buckets", name, "key")
    keys = Client(data, address).call(method, path, models.KeyPair)
    if as_json:
        print_json(keys)
    else:
        print_fields({"Access key": keys.access_key, "Secret key": keys.secret_key})


@app.command("remove", hidden=True)
@app.command()
def delete(
    name: Name,
    force: Annotated[
        bool,
        typer.Option(
            "--force",
            help="First delete all its objects and old versions, permanently and without asking.",
        ),
    ] = False,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Delete a bucket. It must be empty, unless you add --force."""
    try:
        Client(data, address).send("DELETE", path_of("_buckets", name), force=str(force).lower())
    except Refused as refusal:
        if refusal.code == "BucketNotEmpty" and not force:
            raise OperatorError(
                f"the bucket {name} is not empty; to delete it with all its objects and old "
                "versions, permanently, add --force"
            ) from None
        raise
    if as_json:
        print_json({"name": name})
    else:
        print(f"Deleted {name}.")


def _differences(found: models.BucketInfo, new: models.NewBucket, owned: bool) -> dict[str, bool]:
    return {
        f"--owner (it belongs to {found.owner})": not owned,
        "--public": new.access == "public" and found.anonymous.read != "all",
        "--versioning": new.versioning not in (None, found.versioning),
        "--object-lock": new.object_lock and not found.object_lock,
        "--quota": new.quota is not None and new.quota.bytes != found.quota.bytes,
    }


def _print(bucket: models.BucketInfo, as_json: bool) -> None:
    if as_json:
        print_json(bucket)
    else:
        _print_table([bucket])


def _print_table(buckets: list[models.BucketInfo]) -> None:
    rows = [
        (
            bucket.name,
            *quotas.columns(bucket.usage, bucket.quota),
            _access(bucket),
            bucket.versioning + (", locks" if bucket.object_lock else ""),
            bucket.owner,
        )
        for bucket in buckets
    ]
    print_table("NAME,>OBJECTS,>SIZE,QUOTA,ACCESS,VERSIONING,OWNER", rows)


def _access(bucket: models.BucketInfo) -> str:
    """A bare "public" is what --public gives: anyone may read every object, and do no more."""
    anyone = bucket.anonymous
    if anyone in (models.AnonymousAccess(), models.AnonymousAccess(read="all")):
        return bucket.access
    reaches = {
        "read": anyone.read,
        "list": anyone.list,
        "write": anyone.write,
        "delete": anyone.delete,
    }
    allowed = [
        verb if reach == "all" else f"{verb} some"
        for verb, reach in reaches.items()
        if reach != "none"
    ]
    allowed += (name for name in ("history", "inspect", "configure") if getattr(anyone, name))
    return f"public: {', '.join(allowed)}"
