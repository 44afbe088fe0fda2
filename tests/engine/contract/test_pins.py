"""Pins, by which a reader holds freeing back."""

import asyncio

from tests.engine.contract.driver import row

MANIFEST, OTHER = bytes(12), b"\1" * 12


def gathered(driver, manifest):
    driver.run(driver.engine.pins.gather())
    return driver.engine.pins.count(manifest)


def test_the_longest_pin_counts_until_each_who_took_it_has_dropped_it(driver):
    pins = driver.engine.pins
    for extents in 10, 30, 30:
        pins.take(MANIFEST, extents)
    pins.drop(MANIFEST, 30)
    assert gathered(driver, MANIFEST) >= 30
    pins.drop(MANIFEST, 30)
    assert gathered(driver, MANIFEST) >= 10


def test_a_dropped_pin_ends_without_a_restart(driver):
    pins = driver.engine.pins
    pins.take(MANIFEST, 10)
    assert gathered(driver, MANIFEST) >= 10
    pins.drop(MANIFEST, 10)
    assert any(gathered(driver, MANIFEST) == 0 for _ in range(10))


def test_nothing_is_pinned_in_the_end(driver):
    driver.engine.pins.take(MANIFEST, 10)
    driver.engine.pins.take(OTHER, 10)
    driver.engine.pins.drop(MANIFEST, 10)
    driver.reopen()
    assert (gathered(driver, MANIFEST), gathered(driver, OTHER)) == (0, 0)


def test_a_reader_that_saw_a_row_is_known_to_whoever_then_deletes_it(driver):
    kv, pins = driver.engine.kv, driver.engine.pins

    async def read(name, turns):
        for _ in range(turns):
            await asyncio.sleep(0)
        snapshot = await kv.snapshot()
        saw_it = await snapshot.read(lambda view: view.get(row(name))) is not None
        if saw_it:
            pins.take(name.to_bytes(12), 1)
        snapshot.close()
        return saw_it

    async def delete(name):
        await kv.transact(lambda txn: txn.delete(row(name)))
        await pins.gather()
        return pins.count(name.to_bytes(12))

    driver.put({row(name): b"" for name in range(12)})
    races = [driver.together([read(name, 2**name), delete(name)]) for name in range(12)]
    assert any(saw_it for saw_it, _ in races)
    assert all(count >= 1 for saw_it, count in races if saw_it)
