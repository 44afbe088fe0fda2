"""`s3srv user`: add, list and remove users, replace their keys and limit their accounts."""

from typing import Annotated

import typer
from msgspec.structs import asdict

from s3srv.admin import models
from s3srv.cli import quotas
from s3srv.cli.client import Address, Client, Refused, path_of
from s3srv.cli.options import Data
from s3srv.cli.output import AsJson, legible, note, print_fields, print_json, print_table, warn
from s3srv.cli.repeats import IfMissing, refuse_differences
from s3srv.cli.units import format_time
from s3srv.errors import OperatorError
from s3srv.server.env_files import describe_stray_characters
from s3srv.server.settings import DEFAULT_DATA

app = typer.Typer(
    help="Add, list and remove users. Manage their keys and quotas.", no_args_is_help=True
)

Name = Annotated[str, typer.Argument(metavar="NAME", help="The user's name.")]
AccessKey = Annotated[
    str | None, typer.Option(metavar="KEY", help="The new access key.  [default: a random one]")
]
SecretKey = Annotated[
    str | None, typer.Option(metavar="SECRET", help="The new secret key.  [default: a random one]")
]


@app.command("create", hidden=True)
@app.command()
def add(
    name: Name,
    user_id: Annotated[
        str | None,
        typer.Option(
            "--id",
            metavar="ID",
            help="The user's canonical id, which ACLs use.  [default: a random one]",
        ),
    ] = None,
    email: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="An e-mail address by which an ACL can name the user."
        ),
    ] = None,
    display_name: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="The name that S3 listings show as the owner.  [default: NAME]"
        ),
    ] = None,
    access_key: AccessKey = None,
    secret_key: SecretKey = None,
    if_missing: IfMissing = False,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Add a user and print the keys (also: `user create`).

    You can run this again: if the user exists and matches the options, the command succeeds and
    the keys stay as they are. A random secret key is printed only the first time. In a script, give
    --access-key and --secret-key, so that every run prints the same keys.
    """
    new = models.NewUser(
        access_key, secret_key, name=name, id=user_id, email=email, display_name=display_name
    )
    _warn_of_stray_characters(new)
    client = Client(data, address)
    user: models.UserInfo
    try:
        user = client.call("POST", path_of("_users"), models.UserWithSecret, new)
    except Refused as refusal:
        existing = _find(client, name) if refusal.code == "UserAlreadyExists" else None
        if existing is None:
            raise
        user = _accept_existing(client, existing, new, if_missing, as_json)
    _print_keys(user, as_json)


@app.command("list")
def list_users(as_json: AsJson = False, data: Data = DEFAULT_DATA, address: Address = None) -> None:
    """List the users and their access keys, without secret keys."""
    users = Client(data, address).call("GET", path_of("_users"), models.UserList).users
    if as_json:
        print_json(users)
    elif not users:
        print("There are no users except root. Add one with `s3srv user add NAME`.")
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
    """Give a user a new access key and secret key.

    The old keys stop working at once.
    """
    keys, path = models.NewKeys(access_key, secret_key), path_of("_users", name, "key")
    _warn_of_stray_characters(keys)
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
            help="Allow the user to create buckets, or forbid it.",
            show_default=False,
        ),
    ] = None,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Show or set the quota for all of a user's buckets together.

    Without SIZE or an option, the command only shows the quota. A limit that you leave out stays
    as it is.

    Example: s3srv user quota alice 100GiB --no-create-buckets
    """
    asked = models.UserChange(quotas.read_change(size, objects), create_buckets)
    method, change = ("GET", None) if asked == models.UserChange() else ("PATCH", asked)
    user = Client(data, address).call(method, path_of("_users", name), models.UserInfo, change)
    if as_json:
        print_json(user)
        return
    creates = "yes" if user.may_create_buckets else "no"
    row = (user.name, *quotas.columns(user.usage, user.quota), creates)
    print_table("NAME,>OBJECTS,>SIZE,QUOTA,CREATES BUCKETS", [row])


@app.command("delete", hidden=True)
@app.command()
def remove(
    name: Name, as_json: AsJson = False, data: Data = DEFAULT_DATA, address: Address = None
) -> None:
    """Remove a user. Root becomes the owner of the user's buckets.

    No object is deleted. The buckets get new bucket keys.
    """
    removed = Client(data, address).call("DELETE", path_of("_users", name), models.UserRemoved)
    if as_json:
        print_json(removed)
        return
    print(f"Removed {legible(name)}.")
    if removed.buckets:
        print(
            f"These buckets now belong to root, with new bucket keys: {', '.join(removed.buckets)}"
        )


def _find(client: Client, name: str) -> models.UserInfo | None:
    try:
        return client.call("GET", path_of("_users", name), models.UserInfo)
    except Refused as refusal:
        if refusal.code != "NoSuchUser":
            raise
        return None


def _accept_existing(
    client: Client, user: models.UserInfo, new: models.NewUser, if_missing: bool, as_json: bool
) -> models.UserInfo:
    """The server never reveals a secret key again, so only one that was given can be printed."""
    secret = new.secret_key
    has_secret = secret is not None and client.accepts(user.access_key, secret)
    what = f"the user {user.name}"
    lost = f"If you have lost the secret key, `s3srv user rotate {user.name}` makes new keys"
    if not if_missing:
        differs = {
            "--id": new.id not in (None, user.id),
            "--email": new.email not in (None, user.email),
            "--display-name": new.display_name not in (None, user.display_name),
            "--access-key": new.access_key not in (None, user.access_key),
            "--secret-key": secret is not None and not has_secret,
        }
        refuse_differences(what, differs)
        # A script takes success to mean that the document has the secret key.
        if as_json and not has_secret:
            raise OperatorError(
                f"{what} already exists, and --json cannot print the secret key again; give "
                f"--secret-key, or add --if-missing to get the JSON without it. {lost}"
            )
    if secret is not None and has_secret:
        note(f"{what} already exists; nothing was changed")
        return models.UserWithSecret(**asdict(user), secret_key=secret)
    note(f"{what} already exists; nothing was changed, and the secret key is not shown. {lost}")
    return user


def _warn_of_stray_characters(keys: models.NewKeys) -> None:
    for option, text in ("--access-key", keys.access_key), ("--secret-key", keys.secret_key):
        if fault := describe_stray_characters(text or ""):
            warn(f"{option} {fault}; it is used exactly as given")


def _print_keys(user: models.UserInfo, as_json: bool) -> None:
    if as_json:
        print_json(user)
        return
    secret = user.secret_key if isinstance(user, models.UserWithSecret) else None
    print_fields(
        {
            "Name": user.name,
            "Id": user.id,
            "E-mail": user.email,
            "Access key": user.access_key,
            "Secret key": secret,
        }
    )
    if secret is not None:
        print("Save the secret key now. The server does not show it again.")
