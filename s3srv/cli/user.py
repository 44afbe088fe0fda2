"""`s3srv user`: add, list and remove users, replace their keys and limit their accounts."""

from typing import Annotated

import typer

from s3srv.admin import models
from s3srv.cli import quotas
from s3srv.cli.client import Address, Client, path_of
from s3srv.cli.options import Data
from s3srv.cli.output import AsJson, legible, print_fields, print_json, print_table
from s3srv.cli.units import format_time
from s3srv.server.settings import DEFAULT_DATA

app = typer.Typer(help="Manage the running server's users.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(metavar="NAME", help="The user's name.")]
AccessKey = Annotated[
    str | None, typer.Option(metavar="KEY", help="The new access key.  [default: a random one]")
]
SecretKey = Annotated[
    str | None, typer.Option(metavar="SECRET", help="Its secret.  [default: a random one]")
]


@app.command()
def add(
    name: Name,
    user_id: Annotated[
        str | None,
        typer.Option("--id", metavar="ID", help="The id in ACLs.  [default: a random one]"),
    ] = None,
    email: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="An address that ACLs may grant to.")
    ] = None,
    display_name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Shown in listings.  [default: NAME]")
    ] = None,
    access_key: AccessKey = None,
    secret_key: SecretKey = None,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Add a user, and print the user's keys."""
    new = models.NewUser(
        access_key, secret_key, name=name, id=user_id, email=email, display_name=display_name
    )
    client = Client(data, address)
    _print_keys(client.call("POST", path_of("_users"), models.UserWithSecret, new), as_json)


@app.command("list")
def list_users(as_json: AsJson = False, data: Data = DEFAULT_DATA, address: Address = None) -> None:
    """List the users, without their secrets."""
    users = Client(data, address).call("GET", path_of("_users"), models.UserList).users
    if as_json:
        print_json(users)
    elif not users:
        print("There are no users but root. Add one with `s3srv user add NAME`.")
    else:
        rows = [
            (user.name, user.access_key, user.email or "-", format_time(user.created), user.id)
            for user in users
        ]
        print_table("NAME,ACCESS KEY,E-MAIL,CREATED,ID", rows)


@app.command()
def rotate(
    name: Name,
    access_key: AccessKey = None,
    secret_key: SecretKey = None,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Give a user new keys. The old ones stop working at once."""
    keys, path = models.NewKeys(access_key, secret_key), path_of("_users", name, "key")
    _print_keys(Client(data, address).call("POST", path, models.UserWithSecret, keys), as_json)


@app.command()
def quota(
    name: Name,
    size: quotas.Size = None,
    objects: quotas.Objects = None,
    create_buckets: Annotated[
        bool | None,
        typer.Option(
            "--create-buckets/--no-create-buckets",
            help="Whether the user may create buckets.",
            show_default=False,
        ),
    ] = None,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Show or set the limits on all of a user's buckets. One that is not given stays as it is."""
    asked = models.UserChange(quotas.read_change(size, objects), create_buckets)
    method, change = ("GET", None) if asked == models.UserChange() else ("PATCH", asked)
    user = Client(data, address).call(method, path_of("_users", name), models.UserInfo, change)
    if as_json:
        print_json(user)
        return
    creates = "yes" if user.may_create_buckets else "no"
    row = (user.name, *quotas.columns(user.usage, user.quota), creates)
    print_table("NAME,>OBJECTS,>SIZE,QUOTA,CREATES BUCKETS", [row])


@app.command()
def remove(
    name: Name, as_json: AsJson = False, data: Data = DEFAULT_DATA, address: Address = None
) -> None:
    """Remove a user. The user's buckets pass to root."""
    removed = Client(data, address).call("DELETE", path_of("_users", name), models.UserRemoved)
    if as_json:
        print_json(removed)
        return
    print(f"Removed {legible(name)}.")
    if removed.buckets:
        print(f"These buckets now belong to root, with new keys: {', '.join(removed.buckets)}")


def _print_keys(user: models.UserWithSecret, as_json: bool) -> None:
    if as_json:
        print_json(user)
        return
    print_fields(
        {
            "Name": user.name,
            "Id": user.id,
            "E-mail": user.email,
            "Access key": user.access_key,
            "Secret key": user.secret_key,
        }
    )
    print("The secret key is not shown again.")
