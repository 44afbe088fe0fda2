"""Reads, scans and transactions."""

import asyncio
import random
from contextlib import suppress

import pytest
from msgspec import msgpack

from s3srv.engine.rows import LONGEST_ROW_KEY
from s3srv.index.view import row_keys, walk
from tests.engine.contract.driver import KIND, Refusal, row

END = KIND + b"\xff"


def number(view, name):
    return int(view.get(row(name)) or 0)


def test_a_row_can_be_put_replaced_and_deleted(driver):
    driver.put({row("a"): b"one", row("b"): b"two", row("c"): b"three"})
    driver.transact(lambda txn: (txn.put(row("a"), b"new"), txn.delete(row("b"))))
    driver.transact(lambda txn: txn.delete(row("never there")))
    assert driver.rows() == {row("a"): b"new", row("c"): b"three"}


def test_an_empty_value_is_not_a_missing_row(driver):
    driver.put({row("empty"): b""})
    assert driver.read(lambda view: (view.get(row("empty")), view.get(row("other")))) == (b"", None)


def test_committed_rows_are_there_after_reopening(driver):
    rows = {row("small"): b"\0\xff", row("large"): random.Random(1).randbytes(2_000_000)}
    driver.put(rows)
    driver.reopen()
    assert driver.rows() == rows


def test_a_scan_is_in_byte_order_and_leaves_out_its_stop(driver):
    names = [b"", b"\0", b"\0\0", b"A", b"a", b"a\0", b"aa", "é".encode(), b"\xfe"]
    driver.put({KIND + name: name for name in reversed(names)})
    found = driver.read(lambda view: list(view.scan(KIND, KIND + b"\xfe", 100)))
    assert found == [(KIND + name, name) for name in names[:-1]]


@pytest.mark.parametrize("limit", [0, 1, 4, 5, 6])
def test_a_scan_gives_the_first_rows_up_to_its_limit(driver, limit):
    driver.put({row(name): b"" for name in range(5)})
    for run in driver.read, driver.transact:
        assert run(row_keys, KIND, END, limit) == [row(name) for name in range(min(limit, 5))]


def test_the_longest_row_keys_are_told_apart_by_their_last_byte(driver):
    stem = KIND + random.Random(1).randbytes(LONGEST_ROW_KEY - 2)
    rows = {stem + last: last for last in (b"\0", b"\1")}
    driver.put(rows)
    assert list(driver.rows().items()) == list(rows.items())


def test_the_exception_of_a_query_reaches_its_caller(driver):
    def query(view):
        raise Refusal(view.get(row("a")))

    driver.put({row("a"): b"why"})
    with pytest.raises(Refusal, match="why"):
        driver.read(query)


def test_a_new_snapshot_sees_every_acknowledged_change(driver):
    for value in b"one", b"two":
        driver.put({row("a"): value})
        with driver.snapshot() as snapshot:
            assert driver.run(snapshot.read(lambda view: view.get(row("a")))) == value


@pytest.mark.parametrize("likely", [1, 7, 300, 301])
def test_a_walk_gives_every_row_once(driver, likely):
    rows = {row(f"{name:03}"): b"" for name in range(300)}
    driver.put(rows)
    assert driver.read(lambda view: list(walk(view, KIND, END, likely))) == list(rows.items())


def test_a_transaction_sees_its_own_changes_and_they_count_towards_a_limit(driver):
    driver.put({row(name): b"old" for name in "bcdef"})

    def change(txn):
        txn.delete(row("b"))
        txn.delete(row("c"))
        txn.put(row("a"), b"new")
        txn.put(row("e"), b"new")
        return txn.get(row("a")), txn.get(row("b")), list(txn.scan(KIND, END, 3))

    scanned = [(row("a"), b"new"), (row("d"), b"old"), (row("e"), b"new")]
    assert driver.transact(change) == (b"new", None, scanned)


def test_a_transactions_own_changes_show_only_within_the_range_of_a_scan(driver):
    def change(txn):
        for name in "abcd":
            txn.put(row(name), b"")
        return row_keys(txn, row("b"), row("d"), 10)

    assert driver.transact(change) == [row("b"), row("c")]


def test_the_generators_of_a_prefetch_may_read_the_view(driver):
    driver.put({row("a"): row("b"), row("b"): b"found"})

    def query(view):
        view.prefetch(view.get(row(name)) for name in "a")
        return view.get(view.get(row("a")))

    assert driver.read(query) == b"found"


def test_a_prefetch_changes_no_result(driver):
    driver.put({row("a"): b"old", row("b"): b"old"})

    def change(txn):
        txn.put(row("a"), b"new")
        txn.prefetch((row(name) for name in "abz"), iter([(KIND, END, 1)]))
        return txn.get(row("a")), txn.get(row("z")), len(list(txn.scan(KIND, END, 10)))

    assert driver.transact(change) == (b"new", None, 2)


def test_a_transaction_that_raises_changes_nothing(driver):
    driver.put({row("a"): b"old", row("b"): b"old"})

    def change(txn):
        txn.put(row("a"), b"new")
        txn.delete(row("b"))
        txn.add(row("count"), (1,))
        raise Refusal

    with pytest.raises(Refusal):
        driver.transact(change)
    assert driver.rows() == {row("a"): b"old", row("b"): b"old"}


def test_of_many_that_race_for_a_row_one_wins(driver):
    def claim(txn, racer):
        if txn.get(row("prize")) is not None:
            raise Refusal
        txn.put(row("prize"), b"%d" % racer)
        return racer

    outcomes = driver.together(driver.engine.kv.transact(claim, racer) for racer in range(32))
    (winner,) = (one for one in outcomes if not isinstance(one, Refusal))
    assert driver.rows() == {row("prize"): b"%d" % winner}


def test_of_many_that_race_for_an_empty_range_one_wins(driver):
    def claim(txn, racer):
        if next(txn.scan(KIND, END, 1), None) is None:
            txn.put(row(racer), b"")

    driver.together(driver.engine.kv.transact(claim, racer) for racer in range(32))
    assert len(driver.rows()) == 1


def test_no_update_of_a_contended_row_is_lost(driver):
    def increment(txn):
        value = number(txn, "hot") + 1
        txn.put(row("hot"), b"%d" % value)
        return value

    results = driver.together(driver.engine.kv.transact(increment) for _ in range(50))
    assert sorted(results) == list(range(1, 51))


def test_a_read_sees_one_moment(driver):
    kv, sums = driver.engine.kv, set()

    def move(txn):
        txn.put(row("from"), b"%d" % (number(txn, "from") - 1))
        txn.put(row("to"), b"%d" % (number(txn, "to") + 1))

    async def watch():
        moved = 0
        while moved < 30:
            left, moved = await kv.read(lambda view: (number(view, "from"), number(view, "to")))
            sums.add(left + moved)
            await asyncio.sleep(0)

    async def keep_moving():
        for _ in range(30):
            await kv.transact(move)

    assert driver.together([watch(), keep_moving()]) == [None, None]
    assert sums == {0}


def test_a_refusal_rests_only_on_what_readers_can_see(driver):
    kv = driver.engine.kv

    def claim(txn):
        if txn.get(row("prize")) is not None:
            raise Refusal
        txn.put(row("prize"), b"won")

    async def claim_and_look():
        with suppress(Refusal):
            await kv.transact(claim)
        return await kv.read(lambda view: view.get(row("prize")))

    assert driver.together(claim_and_look() for _ in range(8)) == [b"won"] * 8


def test_a_cancelled_transaction_commits_whole_or_not_at_all(driver):
    def change(txn, name):
        txn.put(row(f"{name} first"), b"")
        txn.get(row("something"))
        txn.put(row(f"{name} second"), b"")

    async def cancel_after(turns):
        task = asyncio.ensure_future(driver.engine.kv.transact(change, turns))
        for _ in range(turns):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])

    for turns in range(8):
        driver.run(cancel_after(turns))
    driver.reopen()
    rows = driver.rows()
    for turns in range(8):
        assert (row(f"{turns} first") in rows) == (row(f"{turns} second") in rows)


def test_additions_sum_up_whatever_their_order(driver):
    transact = driver.engine.kv.transact
    driver.together(
        transact(lambda txn, size: txn.add(row("used"), (1, size, -1)), size)
        for size in (2**40, *range(39))
    )
    assert msgpack.decode(driver.rows()[row("used")]) == [40, 2**40 + 741, -40]


def test_a_transaction_reads_its_own_additions(driver):
    driver.put({row("used"): msgpack.encode([5, 0])})

    def change(txn):
        txn.add(row("used"), (1, 2))
        txn.add(row("used"), (1, 2))
        return txn.get(row("used"))

    assert msgpack.decode(driver.transact(change)) == [7, 4]


@pytest.mark.parametrize(
    ("before", "amounts", "after"),
    [([], (1, 2), [1, 2]), ([1, 2, 3], (-1,), [0, 2, 3]), ([5, 0], (0, -5), [5, -5])],
)
def test_each_counter_of_a_row_is_added_to_by_itself(driver, before, amounts, after):
    driver.put({row("used"): msgpack.encode(before)})
    driver.transact(lambda txn: txn.add(row("used"), amounts))
    assert driver.rows() == {row("used"): msgpack.encode(after)}


def test_additions_puts_and_deletes_of_one_transaction_apply_in_order(driver):
    driver.put({row(name): msgpack.encode([100]) for name in "ab"})

    def change(txn):
        txn.add(row("a"), (1,))
        txn.delete(row("a"))
        txn.put(row("b"), msgpack.encode([5]))
        txn.add(row("b"), (1,))

    driver.transact(change)
    assert driver.rows() == {row("b"): msgpack.encode([6])}


def test_counters_that_come_to_zeros_leave_no_row(driver):
    driver.transact(lambda txn: txn.add(row("used"), (1, 10)))
    driver.transact(lambda txn: txn.add(row("used"), (-1, -10)))
    assert driver.rows() == {}


def test_a_limit_on_counters_holds_against_other_additions(driver):
    def take_one(txn):
        if (value := txn.get(row("used"))) and msgpack.decode(value) >= [10]:
            raise Refusal
        txn.add(row("used"), (1,))

    outcomes = driver.together(driver.engine.kv.transact(take_one) for _ in range(30))
    assert outcomes.count(None) == 10
    assert msgpack.decode(driver.rows()[row("used")]) == [10]


def test_a_callback_is_called_once_when_readers_can_see_the_change(driver):
    kv, looks = driver.engine.kv, []

    def look():
        looks.append(asyncio.ensure_future(kv.read(lambda view: view.get(row("a")))))

    def change(txn):
        txn.on_commit(look)
        txn.get(row("something"))
        txn.put(row("a"), b"new")

    async def commit():
        await kv.transact(change)
        return len(looks)

    assert driver.run(commit()) == 1
    assert driver.together(looks) == [b"new"]


def test_the_callback_of_a_refused_transaction_is_not_called(driver):
    calls = []

    def change(txn):
        txn.put(row("a"), b"new")
        txn.on_commit(lambda: calls.append("called"))
        raise Refusal

    with pytest.raises(Refusal):
        driver.transact(change)
    driver.put({row("later"): b""})
    assert calls == []
