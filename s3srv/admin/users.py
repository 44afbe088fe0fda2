"""/v1/_users: adding, changing and removing users. A secret key is shown only when it is new."""

from msgspec.structs import asdict

from s3srv.admin import models, quotas
from s3srv.admin.parameters import moment_of
from s3srv.admin.reply import Reply, json_reply
from s3srv.admin.request import Request
from s3srv.errors import S3Error
from s3srv.operations import server, users
from s3srv.operations.users import UserReport
from s3srv.store.users import NewUser


async def list_users(request: Request) -> Reply:
    return json_reply(models.UserList([_info(it) async for it in users.list_users(request.actor)]))


async def add_user(request: Request) -> Reply:
    server.require_root(request.actor)
    asked = await request.read_json(models.NewUser)
    report = await users.add_user(request.actor, NewUser(**asdict(asked)))
    return json_reply(_with_secret(report), 201)


async def describe_user(request: Request) -> Reply:
    return json_reply(_info(await users.report_user(request.actor, request.name)))


async def change_user(request: Request) -> Reply:
    await users.report_user(request.actor, request.name)
    asked = await request.read_json(models.UserChange)
    if asked == models.UserChange():
        raise S3Error("InvalidArgument", "Give `quota`, `may_create_buckets`, or both.")
    quota = quotas.changer(asked.quota)
    report = await users.limit_user(request.actor, request.name, quota, asked.may_create_buckets)
    return json_reply(_info(report))


async def remove_user(request: Request) -> Reply:
    buckets = await users.remove_user(request.actor, request.name)
    return json_reply(models.UserRemoved(request.name, buckets))


async def rotate_key(request: Request) -> Reply:
    await users.report_user(request.actor, request.name)
    asked = await request.read_json(models.NewKeys)
    report = await users.rotate_keys(
        request.actor, request.name, asked.access_key, asked.secret_key
    )
    return json_reply(_with_secret(report))


def _info(report: UserReport) -> models.UserInfo:
    user = report.user
    return models.UserInfo(
        name=user.name,
        id=user.id,
        display_name=user.display_name,
        email=user.email,
        access_key=user.access_key,
        created=moment_of(user.created),
        usage=quotas.usage_info(report.usage),
        quota=quotas.quota_info(report.quota),
        may_create_buckets=user.may_create_buckets,
    )


def _with_secret(report: UserReport) -> models.UserWithSecret:
    return models.UserWithSecret(**asdict(_info(report)), secret_key=report.user.secret_key)
