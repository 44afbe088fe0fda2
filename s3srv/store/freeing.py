"""Removing dead extents and annotations, and the parts of ended uploads, a slice at a time.

The change that ended their use left a FREEING row, which stays until all of them have gone. So
the work goes on after a crash. Each slice is planned from what is durable: a download may still
begin on a version whose deletion is not.

Only one pass may run on a store at a time. Between a slice's plan and its transaction, another
pass could shorten a manifest, and appends could refill it with extents that a reader then pins.
"""

import asyncio
from collections.abc import Iterator
from itertools import islice

from msgspec import Struct

from s3srv.engine.pins import Pins
from s3srv.engine.rows import Txn
from s3srv.index import keys
from s3srv.index.records import decode_part
from s3srv.index.view import Scan, View, row_keys
from s3srv.store import annotation_rows, content, manifests, staging
from s3srv.store.core import Core

# Extents, parts or annotations. Each takes about 30 µs.
SLICE = 200
# What a manifest or an upload costs by itself, counted in extents.
_COST_OF_A_LIST = 3


class _Cut(Struct, frozen=True):
    manifest: bytes
    # How many extents it had when the cut was planned, and how many it keeps.
    count: int
    keep: int


class _Slice(Struct):
    room: int
    # A fork comes before its parent.
    cuts: list[_Cut] = []
    # PART rows, and the FREEING rows of the uploads that have no others.
    parts: list[bytes] = []
    finished: list[bytes] = []
    # Dead tables of annotations, and how many pages each is to lose.
    tables: list[tuple[bytes, int]] = []
    # The FREEING row at which the next slice starts, if there is one.
    resume: bytes | None = None
    # Whether a pin kept extents out of it. Only `gather` can tell that the pin has ended.
    held_back: bool = False


async def free_dead_rows(core: Core) -> int:
    """Free all that is dead and not pinned. Returns the number of extents, parts and annotations.

    A list that lacks a row is skipped, and reported once the others have been freed.
    """
    total = 0
    damage: list[LookupError] = []
    # Freeing a fork may give its parent a FREEING row, behind the place that the pass has reached.
    while freed := await _one_pass(core, damage):
        total += freed
    if damage:
        raise LookupError(f"some space cannot be freed; run `s3srv fsck`: {damage[0]}")
    return total


async def discard_draft(core: Core, manifest_id: bytes, count: int) -> None:
    """Free a manifest of `count` extents that `content.build` did not finish."""
    for keep in reversed(range(0, count, SLICE)):
        await core.kv.transact(content.trim, manifest_id, keep)


async def _one_pass(core: Core, damage: list[LookupError]) -> int:
    freed, singly = 0, False
    start: bytes | None = keys.FREEING
    while start:
        try:
            plan = await core.kv.read(_plan, start, core.pins, singly)
            if plan.cuts or plan.held_back:
                await core.pins.gather()
            # `gather` may have revealed more readers. Their extents wait for a later pass.
            plan.cuts = [cut for cut in plan.cuts if cut.keep >= core.pins.count(cut.manifest)]
            await asyncio.sleep(0)
            if plan.cuts or plan.parts or plan.finished or plan.tables:
                freed += await core.kv.transact(_carry_out, plan)
            start = plan.resume
        except LookupError as error:
            if singly:
                damage.append(error)
                assert start is not None
                start = await core.kv.read(_past_next_row, start)
            singly = True  # go one list at a time, to find the damaged one
    return freed


def _past_next_row(view: View, start: bytes) -> bytes | None:
    return next((row + b"\0" for row, _ in view.scan(start, keys.past(keys.FREEING), 1)), None)


def _plan(view: View, start: bytes, pins: Pins, singly: bool) -> _Slice:
    plan = _Slice(room=SLICE)
    # Each row costs some room, so the plan ends within these, unless they are the last.
    rows = start, keys.past(keys.FREEING), SLICE // _COST_OF_A_LIST + 1
    view.prefetch(row.removeprefix(keys.FREEING) for row, _ in view.scan(*rows))
    view.prefetch(islice(_rows_of_lists(view, rows), SLICE))
    for row, _ in view.scan(*rows):
        target = row.removeprefix(keys.FREEING)
        if target.startswith(keys.MANIFEST):
            _plan_cuts(view, plan, target.removeprefix(keys.MANIFEST), pins)
        elif target.startswith(keys.ANNOTATION_TABLE):
            _plan_pages(view, plan, target.removeprefix(keys.ANNOTATION_TABLE))
        else:
            _plan_parts(view, plan, target)
        if plan.room <= 0:
            plan.resume = row
            return plan
        plan.room -= _COST_OF_A_LIST
        if plan.room <= 0 or singly:
            plan.resume = row + b"\0"
            return plan
    return plan


def _rows_of_lists(view: View, marks: Scan) -> Iterator[bytes]:
    """The extents and the pages that these FREEING rows lead to, in the order of a plan."""
    for row, _ in view.scan(*marks):
        kind, list_id = row[1:2], row[2:]
        if kind == keys.MANIFEST and (manifest := manifests.find(view, list_id)):
            for index in reversed(range(manifest.first, manifest.count)):
                yield keys.extent(list_id, index)
        elif kind == keys.ANNOTATION_TABLE:
            yield from annotation_rows.rows_of_pages(view, list_id)


def _plan_cuts(view: View, plan: _Slice, manifest_id: bytes, pins: Pins) -> None:
    """Plan a manifest's cuts. If all of a fork is freed, its parent's extents may follow."""
    forked_at = None
    while manifest := manifests.find(view, manifest_id):
        keep, floor = manifest.count, max(manifest.first, pins.count(manifest_id))
        if keep <= floor:
            plan.held_back = True
            return
        manifests.prefetch_extents(view, manifest_id, max(floor, keep - plan.room), keep)
        while keep > floor and plan.room > 0:
            if manifests.own_extent(view, manifest_id, keep - 1).ends > (keep == forked_at):
                break
            keep -= 1
            plan.room -= 1
        plan.cuts.append(_Cut(manifest_id, manifest.count, keep))
        if keep > manifest.first or manifest.fork is None:
            return
        plan.room -= _COST_OF_A_LIST
        manifest_id, forked_at = manifest.fork.parent, manifest.fork.extents
    plan.cuts.append(_Cut(manifest_id, 0, 0))


def _plan_parts(view: View, plan: _Slice, prefix: bytes) -> None:
    rows = row_keys(view, prefix, keys.past(prefix), plan.room)
    plan.parts += rows
    plan.room -= len(rows)
    if plan.room:
        plan.finished.append(keys.FREEING + prefix)


def _plan_pages(view: View, plan: _Slice, table_id: bytes) -> None:
    """A shared page is charged in full, since its other tables may be in this slice too."""
    table, count = annotation_rows.find_table(view, table_id), 0
    pages = table.pages.values() if table else ()
    annotation_rows.prefetch_pages(view, pages)
    for page_id in pages:
        plan.room -= len(annotation_rows.read_page(view, page_id))
        count += 1
        if plan.room <= 0:
            break
    plan.tables.append((table_id, count))


def _rows_to_read(plan: _Slice) -> Iterator[bytes]:
    for cut in plan.cuts:
        yield keys.MANIFEST + cut.manifest
        yield keys.freeing_extents(cut.manifest)
        for index in range(max(cut.keep - 1, 0), cut.count):
            yield keys.extent(cut.manifest, index)
    yield from plan.parts
    for table_id, _ in plan.tables:
        yield keys.ANNOTATION_TABLE + table_id


def _carry_out(txn: Txn, plan: _Slice) -> int:
    txn.prefetch(_rows_to_read(plan))
    txn.prefetch(row for table in plan.tables for row in annotation_rows.rows_of_pages(txn, *table))
    freed = 0
    for cut in plan.cuts:
        manifest = manifests.find(txn, cut.manifest)
        # An extent that the plan did not see may be dead here, but not yet to downloads.
        if manifest is None or manifest.count <= cut.count:
            freed += content.trim(txn, cut.manifest, cut.keep)
    for row in plan.parts:
        if value := txn.get(row):
            staging.remove_part(txn, row, decode_part(value))
            freed += 1
    for table_id, pages in plan.tables:
        freed += annotation_rows.free_pages(txn, table_id, pages)
    for row in plan.finished:
        txn.delete(row)
    return freed
