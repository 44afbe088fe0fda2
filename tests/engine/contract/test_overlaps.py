"""Transactions that overlap with a commit under way, a refusal, a cancellation or the close."""

import asyncio
from collections import Counter
from contextlib import suppress

import pytest

from s3srv.errors import S3Error
from tests.engine.contract.driver import KIND, Refusal, row

END = KIND + b"\xff"


def by_get(view):
    return view.get(row("prize"))


def by_scan(view):
    return next((value for _, value in view.scan(KIND, END, 1)), None)


@pytest.mark.parametrize("look", [by_get, by_scan])
def test_a_transaction_returns_only_what_is_durable_whenever_it_starts(driver, look):
    kv = driver.engine.kv

    def claim(txn, racer):
        if look(txn) is None:
            txn.put(row("prize"), racer)
        return look(txn)

    async def claim_and_read(number):
        return await kv.transact(claim, b"%d" % number), await kv.read(look)

    outcomes = driver.one_each_turn(claim_and_read)
    winner = driver.read(look)
    assert set(outcomes) == {(winner, winner)}


def test_two_transactions_cannot_each_rely_on_the_row_that_the_other_deletes(driver):
    driver.put({row("a"): b"", row("b"): b""})

    def delete_unless_last(txn, mine, other):
        if txn.get(row(other)) is not None:
            txn.delete(row(mine))

    driver.together(driver.engine.kv.transact(delete_unless_last, *names) for names in ("ab", "ba"))
    assert len(driver.rows()) == 1


def test_a_refusal_leaves_the_changes_of_others_to_the_same_row(driver):
    def write(txn, refuses):
        txn.put(row("shared"), b"refused" if refuses else b"kept")
        if refuses:
            raise Refusal

    driver.together(driver.engine.kv.transact(write, refuses) for refuses in (False, True))
    assert driver.rows() == {row("shared"): b"kept"}


def test_every_callback_of_every_transaction_is_called(driver):
    calls = []

    def change(txn, name):
        txn.put(row(name), b"")
        txn.on_commit(lambda: calls.append((name, "first")))
        txn.on_commit(lambda: calls.append((name, "second")))

    driver.together(driver.engine.kv.transact(change, name) for name in range(3))
    assert sorted(calls) == [(name, which) for name in range(3) for which in ("first", "second")]


async def cancel_after(turns, work):
    task = asyncio.ensure_future(work)
    for _ in range(turns):
        await asyncio.sleep(0)
    task.cancel()
    await asyncio.wait([task])


def test_a_cancelled_transaction_that_commits_still_calls_its_callback(driver):
    calls = []

    def change(txn, name):
        txn.put(row(name), b"")
        txn.on_commit(lambda: calls.append(row(name)))

    for turns in range(8):
        driver.run(cancel_after(turns, driver.engine.kv.transact(change, turns)))
    driver.reopen()
    assert sorted(calls) == sorted(driver.rows())


def test_no_function_runs_once_its_caller_has_been_cancelled(driver):
    kv, runs = driver.engine.kv, Counter()

    def query(view, call):
        runs[call] += 1
        return [view.get(row(name)) for name in range(3)]

    at_the_end = Counter()
    for call in [(method, turns) for method in (kv.read, kv.transact) for turns in range(6)]:
        method, turns = call
        driver.run(cancel_after(turns, method(query, call)))
        at_the_end[call] = runs[call]
    driver.reopen()
    assert runs == at_the_end


@pytest.mark.parametrize("turns", [0, 1, 4])
def test_closing_commits_or_refuses_a_transaction_under_way(driver, turns):
    acknowledged = {}

    async def write():
        with suppress(S3Error):
            await driver.engine.kv.transact(lambda txn: txn.put(row("a"), b""))
            acknowledged[row("a")] = b""

    writing = driver.loop.create_task(write())

    async def close():
        for _ in range(turns):
            await asyncio.sleep(0)
        await driver.engine.close()
        await asyncio.wait_for(writing, 10)

    driver.reopen(close())
    assert driver.rows() == acknowledged
