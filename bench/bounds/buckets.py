"""Requests whose work could grow with the number of buckets or users."""

import asyncio

from bench import client
from bench.bounds.clients import admin_client, expect
from bench.bounds.harness import Run, case
from bench.bounds.seeding import opened_store
from s3srv.auth.policy import public_read_policy
from s3srv.index.records import Bucket
from s3srv.store.users import NewUser

SIZES = (1000, 10_000)
_AT_ONCE = 500


async def _seed(run: Run, size: int) -> None:
    """This many users, and as many public buckets, which all belong to the user `owner`."""
    async with opened_store(run) as store:
        owner = await store.users.add(NewUser("owner"))
        for first in range(0, size, _AT_ONCE):
            names = [f"name-{number:05}" for number in range(first, first + _AT_ONCE)]
            buckets = [Bucket(name, owner.id, 0, policy=public_read_policy(name)) for name in names]
            await asyncio.gather(*map(store.buckets.create, buckets))
            await asyncio.gather(*(store.users.add(NewUser(name)) for name in names))


@case("Wrong Bearer tokens, and pages of ListBuckets, with this many buckets", sizes=SIZES)
async def lookups(run: Run, size: int) -> None:
    await _seed(run, size)
    admin = admin_client(run)
    with run.measured():
        for number in range(20):
            wrong = {"Authorization": f"Bearer {number:064}"}
            expect(401, admin.request("GET", "/v1/_me", wrong))
            await client.call(run.port, "GET", "/?max-buckets=100")


@case("Listing all of this many buckets and users, and the status", sizes=SIZES)
async def whole_lists(run: Run, size: int) -> None:
    await _seed(run, size)
    with run.measured():
        await client.call(run.port, "GET", "/")
        for route in "_buckets", "_users", "_status":
            run.server.admin(f"/v1/{route}")
        run.metric("s3srv_ready")


@case("Removing the owner of this many buckets", sizes=SIZES)
async def owner_removal(run: Run, size: int) -> None:
    await _seed(run, size)
    with run.measured():
        run.server.admin("/v1/_users/owner", "DELETE")
