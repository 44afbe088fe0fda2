"""/v1/_users. A secret is shown when it is made, and never again."""

from msgspec.structs import asdict

from s3srv.api import models
from s3srv.api.parameters import moment_of
from s3srv.api.reply import Reply, json_reply
from s3srv.api.request import Request
from s3srv.errors import S3Error
from s3srv.index.records import User
from s3srv.store.store import Store
from s3srv.store.users import NewUser


async def list_users(request: Request) -> Reply:
    return json_reply(models.UserList([_info(user) for user in await request.store.users.all()]))


async def add_user(request: Request) -> Reply:
    asked = await request.read_json(models.NewUser)
    return json_reply(_with_secret(await request.store.users.add(NewUser(**asdict(asked)))), 201)


async def describe_user(request: Request) -> Reply:
    return json_reply(_info(await user_named(request.store, request.name)))


async def remove_user(request: Request) -> Reply:
    buckets = await request.store.users.remove(request.name)
    return json_reply(models.UserRemoved(request.name, buckets))


async def rotate_key(request: Request) -> Reply:
    asked = await request.read_json(models.NewKeys)
    user = await request.store.users.rotate(request.name, asked.access_key, asked.secret_key)
    return json_reply(_with_secret(user))


async def user_named(store: Store, name: str) -> User:
    for user in await store.users.all():
        if user.name == name:
            return user
    raise S3Error("NoSuchUser", f"There is no user named {name!r}.")


def _info(user: User) -> models.UserInfo:
    return models.UserInfo(
        user.name, user.id, user.display_name, user.email, user.access_key, moment_of(user.created)
    )


def _with_secret(user: User) -> models.UserWithSecret:
    return models.UserWithSecret(**asdict(_info(user)), secret_key=user.secret_key)
