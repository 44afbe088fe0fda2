"""Background jobs, and listings that must seek or step over many rows."""

import asyncio

from bench import client
from bench.bounds.extents import delete_objects, finish
from bench.bounds.harness import Run, case
from bench.bounds.seeding import seeding

OBJECTS = (30_000, 300_000)
_VERSIONING = b"<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>"


def _names(count: int) -> list[str]:
    return [f"{number:07}" for number in range(count)]


@case("A checkpoint and an orphan sweep with this many objects", sizes=OBJECTS)
async def walks(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        await seeder.objects(_names(size))
    with run.measured():
        finish(run, "checkpoint", "orphans")


@case("A scrub of this many objects", sizes=(3000, 30_000))
async def scrub(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        await seeder.objects(_names(size))
    with run.measured():
        finish(run, "scrub")


@case("Listing while this many objects are deleted, and their space comes back", sizes=OBJECTS)
async def deletion(run: Run, size: int) -> None:
    names = _names(size)
    async with seeding(run) as seeder:
        await seeder.objects(names)
    with run.measured():
        for first in range(0, size, 1000):
            await delete_objects(run, names[first : first + 1000])
            await client.call(run.port, "GET", "/bench?list-type=2&max-keys=1")
        finish(run, "checkpoint", "checkpoint", "compaction")


@case("Listing while this many objects expire together", sizes=(10_000, 100_000))
async def expiry(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        await seeder.objects(_names(size), expires_in=1)
    with run.measured():
        expiring = asyncio.create_task(asyncio.to_thread(finish, run, "expiry"))
        while not expiring.done():
            await client.call(run.port, "GET", "/bench?list-type=2")
        await expiring


@case("Pages of this many folders: of objects, of versions, and as of a time", sizes=(100, 1000))
async def folders(run: Run, size: int) -> None:
    await client.call(run.port, "PUT", "/bench?versioning=", _VERSIONING)
    async with seeding(run) as seeder:
        for _ in range(2):
            await seeder.objects(f"{folder}/{n}" for folder in _names(size) for n in range(10))
    with run.measured():
        await client.call(run.port, "GET", "/bench?delimiter=%2F&list-type=2")
        await client.call(run.port, "GET", "/bench?delimiter=%2F&versions=")
        for year in 2000, 2999:
            run.server.admin(f"/v1/bench?delimiter=/&at={year}-01-01T00:00:00Z")
