"""A power cut, or an I/O error, at each system call of commit, checkpoint, compaction and recovery.

The quick form takes the first call from each place in the code, and the long form every call.
"""

import asyncio
import itertools
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import partial

import pytest

from s3srv.engine.local import kv
from s3srv.errors import OperatorError, S3Error
from tests.engine.local.faults import long_only
from tests.engine.local.faults.ledger import Ledger
from tests.engine.local.faults.session import LARGE, noise, opened
from tests.engine.local.faults.simulated import SimulatedDisk, lay_out

SEGMENT = 8 * 1024
# Failures that a client or an operator is told of. Background jobs log an OSError.
REFUSALS = (S3Error, OperatorError)


def steps(session):
    """Each kind of change. Segments fill up, and compaction moves some bodies and drops others."""

    def put(key, size):
        return partial(session.put, key, noise(size, f"{key}{size}"))

    async def together():
        puts = [put(f"batch/{number}", 900)() for number in range(4)]
        for outcome in await asyncio.gather(*puts, return_exceptions=True):
            if outcome:
                raise outcome

    return [
        put("cold", 700),
        put("hot", 9000),
        put("large", LARGE),
        together,
        put("hot", 9001),
        partial(session.copy, "cold", "copy"),
        partial(session.upload, "parts", noise(3000, "parts")),
        session.housekeeping.checkpoint,
        put("large", LARGE + 1),
        partial(session.delete, "cold"),
        put("hot", 9002),
        session.housekeeping.checkpoint,
        session.compact,
        partial(session.delete, "batch/1"),
        session.housekeeping.checkpoint,
        session.compact,
        put("last", 2000),
    ]


async def live(disk, ledger):
    async with opened(disk.root / "data", ledger, disk.options(segment_size=SEGMENT)) as session:
        for step in steps(session):
            await step()
            await session.store.engine.deleter.idle()


async def restart(disk, ledger):
    async with opened(disk.root / "data", ledger, disk.options(segment_size=SEGMENT)) as session:
        await session.put("after", noise(600, "after"))


class Bench:
    def __init__(self, scratch, long):
        self.long = long
        self._scratch = scratch
        self._names = itertools.count()

    def disk(self, image=None, kind=SimulatedDisk):
        number = next(self._names)
        root = self._scratch / str(number)
        lay_out(image or {}, root)
        disk = kind(root, seed=number)
        disk.adopt()
        return disk

    def audit(self, image, ledger, when):
        """The store opens on `image`, owes nothing, and takes writes."""

        async def run():
            async with opened(root / "data", ledger.copy()) as session:
                await session.audit()
                await session.put("new", b"new")

        root = self._scratch / "audit"
        lay_out(image, root)
        try:
            asyncio.run(run())
        except Exception as error:
            error.add_note(when)
            raise
        finally:
            shutil.rmtree(root)

    def chooser(self):
        """Returns a function that says whether to try a call."""
        seen = set()

        def is_chosen(call):
            new = (call.name, call.site) not in seen
            seen.add((call.name, call.site))
            return new or self.long

        return is_chosen

    def cut_at_each_call(self, disk, ledger, scenario):
        """Returns the calls. Unsynced changes are dropped, or torn, or they all last."""
        chances = (0, 0.2, 0.5, 0.8, 0.95, 1) if self.long else (0, 0.7)
        calls, cuts = [], []
        is_chosen = self.chooser()

        def cut(when):
            cuts.extend((disk.image(chance), ledger.copy(), when) for chance in chances)

        def watch(call):
            calls.append(call)
            if call.writes and is_chosen(call):
                cut(f"cut before {call}")

        disk.watch = watch
        asyncio.run(scenario(disk, ledger))
        cut("cut at the end")
        for one in cuts:
            self.audit(*one)
        print(f"{len(calls)} calls, {len(cuts)} cuts")
        return calls

    def wreck(self, index):
        """An image with a torn frame at its end, and what it owes."""
        disk, ledger, wrecks = self.disk(), Ledger(), []

        def watch(call):
            if call.name == "sync" and len(ledger.of("last")) == 2:
                wrecks.append((disk.image(0.7), ledger.copy()))

        disk.watch = watch
        asyncio.run(live(disk, ledger))
        image, owed = wrecks[0]
        if index != "kept":
            image = {path: data for path, data in image.items() if "index" not in path.parts}
        if index == "lost with a checkpoint":
            newest = max(path for path in image if path.parent.name == "checkpoints")
            image[newest] = image[newest][:-1]
        return image, owed


@pytest.fixture
def bench(scratch, long, monkeypatch):
    monkeypatch.setattr(kv, "_RETRY_SECONDS", 0.002)
    return Bench(scratch, long)


def reached(calls, name, function):
    return any(call.name == name and function in " ".join(call.site) for call in calls)


def test_a_power_cut_at_any_call_loses_nothing_acknowledged(bench):
    calls = bench.cut_at_each_call(bench.disk(), Ledger(), live)
    assert reached(calls, "sync_directory", "Journal.append")
    assert reached(calls, "rename", "Draft.publish")
    assert reached(calls, "rename", "_move_group")
    assert reached(calls, "read", "Housekeeping._read")
    assert reached(calls, "remove", "_remove_segment")
    assert reached(calls, "remove", "_remove_blob")


@pytest.mark.parametrize(
    ("omitted", "function"),
    [
        ("sync", "Journal.append"),
        ("sync_directory", "Journal.append"),
        ("sync", "StagedBlob.finish"),
        ("sync_directory", "StagedBlob._sync_name"),
        ("sync", "Draft.publish"),
    ],
)
def test_the_power_cuts_notice_a_missing_sync(bench, omitted, function):
    class Careless(SimulatedDisk):
        pass

    def unless_called_there(disk, target):
        if sys._getframe(1).f_code.co_qualname != function:
            getattr(SimulatedDisk, omitted)(disk, target)

    setattr(Careless, omitted, unless_called_there)
    disk, ledger = bench.disk(kind=Careless), Ledger()
    asyncio.run(live(disk, ledger))
    image = {path: data for path, data in disk.image(0).items() if "index" not in path.parts}
    with pytest.raises((AssertionError, *REFUSALS)):
        bench.audit(image, ledger, "")


INDEXES = ["kept", long_only("lost"), "lost with a checkpoint"]


@pytest.mark.parametrize("index", INDEXES)
def test_a_power_cut_at_any_call_of_recovery_loses_nothing(bench, index):
    image, ledger = bench.wreck(index)
    calls = bench.cut_at_each_call(bench.disk(image), ledger, restart)
    assert reached(calls, "truncate", "Journal.cut")
    assert reached(calls, "rename", "Recovery._rebuild") == (index != "kept")


class Fault:
    """Fails the call `number`. If it is `lasting`, every write then fails until it is mended."""

    def __init__(self, number, lasting):
        self.struck = None
        self.active = False
        self._number = number
        self._lasting = lasting

    def __call__(self, call):
        if call.number == self._number:
            self.struck, self.active = call, self._lasting
            return True
        return self.active and call.writes


def faults(bench, image, ledger, scenario, lasting):
    """A new disk and ledger for each call of `scenario`, with a fault at that call."""
    calls, rehearsal = [], bench.disk(image)
    rehearsal.watch = calls.append
    asyncio.run(scenario(rehearsal, ledger.copy()))
    chosen = list(filter(bench.chooser(), calls))
    struck = 0
    for call in chosen:
        disk = bench.disk(image)
        disk.watch = fault = Fault(call.number, lasting)
        yield disk, ledger.copy(), fault
        struck += fault.struck is not None
        shutil.rmtree(disk.root)
    # Names are random, so one run may make a folder more than another.
    assert struck > 0.9 * len(chosen)
    print(f"{struck} faults")


async def when_writable(session):
    async with asyncio.timeout(30):
        while session.store.engine.problem:
            await asyncio.sleep(0.002)


async def ride_out(disk, ledger, fault, cuts):
    """Go through all the steps without a restart, noting what a cut would leave after each."""
    async with opened(disk.root / "data", ledger, disk.options(segment_size=SEGMENT)) as session:
        for step in steps(session):
            earlier = fault.struck
            try:
                await step()
            except (S3Error, OSError) as error:
                assert fault.struck and not earlier, f"still failing after {fault.struck}"
                assert getattr(error, "status", 500) in (500, 503)
            await session.store.engine.deleter.idle()
            if fault.active:
                with pytest.raises(S3Error, match="Input/output error"):
                    await session.put("refused", b"refused")
                assert session.store.engine.problem
                ledger.check(await session.contents())
                cuts.append((disk.image(0.5), ledger.copy()))
                fault.active = False
            await when_writable(session)
            if fault.struck and not earlier:
                await session.put("resumed", b"resumed")
                cuts.append((disk.image(0), ledger.copy()))


@pytest.mark.parametrize("lasting", [long_only(False), True], ids=["once", "lasting"])
@pytest.mark.slow
def test_after_an_io_error_reads_go_on_and_writes_resume(bench, lasting):
    for disk, ledger, fault in faults(bench, None, Ledger(), live, lasting):
        cuts = []
        try:
            with suppress(OperatorError):  # the fault came while it was opening
                asyncio.run(ride_out(disk, ledger, fault, cuts))
        except BaseException as error:
            error.add_note(f"EIO at {fault.struck}")
            raise
        for image, owed in [*cuts, (disk.image(0), ledger)]:
            bench.audit(image, owed, f"EIO at {fault.struck}")


def test_reads_go_on_while_the_index_cannot_be_opened_again(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(kv, "_RETRY_SECONDS", 0.3)
    disk, ledger = bench.disk(), Ledger()

    async def run():
        async with opened(disk.root / "data", ledger, disk.options()) as session:
            await session.put("in a table", b"1")
            await session.housekeeping.checkpoint()
            await session.put("in the log", b"2")
            disk.watch = lambda call: call.name.startswith("leveldb")
            for _ in range(2):
                with pytest.raises(S3Error, match="Input/output error"):
                    await session.put("refused", b"3")
            assert await session.keys() == ["in a table", "in the log"]
            disk.watch = lambda _: False
            await when_writable(session)
            await session.put("resumed", b"4")

    asyncio.run(run())
    assert not list(tmp_path.iterdir())
    bench.audit(disk.image(0), ledger, "")


def test_no_checkpoint_is_written_ahead_of_the_indexs_tables(bench):
    disk = bench.disk()

    async def run():
        async with opened(disk.root / "data", disk=disk.options()) as session:
            await session.put("key", b"body")
            disk.watch = lambda call: call.name == "leveldb flush"
            with pytest.raises(OSError, match="index's tables"):
                await session.housekeeping.checkpoint()

    asyncio.run(run())
    assert not list((disk.root / "data" / "checkpoints").iterdir())


def die_and_start_again(bench, image, owed, scenario):
    """The process ends at a failed call. Its successor sees a page cache that the disk lacks."""
    for disk, ledger, fault in faults(bench, image, owed, scenario, lasting=True):
        with suppress(OSError, *REFUSALS):
            asyncio.run(scenario(disk, ledger))
        disk.watch = Fault(None, lasting=False)
        asyncio.run(restart(disk, ledger))
        lost = {path: data for path, data in disk.image(0).items() if "index" not in path.parts}
        bench.audit(lost, ledger, f"death at {fault.struck}")


def test_a_restart_after_an_io_error_builds_on_nothing_unsynced(bench):
    die_and_start_again(bench, None, Ledger(), live)


@pytest.mark.parametrize("index", INDEXES)
def test_an_io_error_at_any_call_of_recovery_loses_nothing(bench, index):
    die_and_start_again(bench, *bench.wreck(index), restart)
