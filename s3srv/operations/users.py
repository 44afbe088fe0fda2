"""Managing users, which only root may do."""

from collections.abc import AsyncIterator, Callable

from msgspec import Struct

from s3srv.index.records import Quota, Usage, User
from s3srv.operations.actor import Actor
from s3srv.operations.server import require_root
from s3srv.store.users import NewUser


class UserReport(Struct, frozen=True):
    user: User
    # Of all the user's buckets together.
    usage: Usage
    quota: Quota | None


async def display_name(actor: Actor, canonical_id: str) -> str | None:
    """For an id that the caller has been shown, as an owner or a grantee."""
    return await actor.store.users.display_name(canonical_id)


async def list_users(actor: Actor) -> AsyncIterator[UserReport]:
    require_root(actor)
    async for user in actor.store.users.walk():
        yield await _report(actor, user)


async def add_user(actor: Actor, new: NewUser) -> UserReport:
    require_root(actor)
    return await _report(actor, await actor.store.users.add(new))


async def report_user(actor: Actor, name: str) -> UserReport:
    require_root(actor)
    return await _report(actor, await actor.store.users.named(name))


async def limit_user(
    actor: Actor,
    name: str,
    quota: Callable[[Quota | None], Quota | None] | None,
    may_create_buckets: bool | None,
) -> UserReport:
    """`quota` maps the current quota to the new one. An argument that is None changes nothing."""
    require_root(actor)
    return await _report(actor, await actor.store.users.limit(name, quota, may_create_buckets))


async def rotate_keys(
    actor: Actor, name: str, access_key: str | None, secret_key: str | None
) -> UserReport:
    require_root(actor)
    return await _report(actor, await actor.store.users.rotate(name, access_key, secret_key))


async def remove_user(actor: Actor, name: str) -> list[str]:
    """Returns the names of the buckets that pass to root."""
    require_root(actor)
    return await actor.store.users.remove(name)


async def _report(actor: Actor, user: User) -> UserReport:
    return UserReport(user, *await actor.store.users.account(user))
