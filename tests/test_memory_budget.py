"""The shared budget of memory, and how bodies are read within it."""

import asyncio
import tracemalloc

import pytest

from s3srv.errors import S3Error
from s3srv.memory_budget import ALLOWANCE, MOST_ANONYMOUS, MOST_BORROWED, TOTAL, Budget, Hold
from s3srv.s3.payload import read_payload
from s3srv.store.body import Body, add_chunk, read_whole

MIB = 1024 * 1024


class Holders:
    """Holds on one budget, and the names of those that have been evicted."""

    def __init__(self):
        self.budget = Budget()
        self.evicted = []
        self.holds = {}

    def grow(self, name, payer, size):
        hold = self.holds.setdefault(name, Hold(payer, self.budget))
        return hold.grow_to(size, lambda: self.evicted.append(name))


@pytest.fixture
def holders():
    return Holders()


def test_the_oldest_request_of_the_caller_who_holds_most_makes_room(holders):
    assert holders.grow("modest", "ann", TOTAL // 4)
    assert all(holders.grow(f"greedy {n}", "bob", TOTAL // 4) for n in range(3))
    assert holders.evicted == []
    assert holders.grow("new", "cy", 1)
    assert holders.evicted == ["greedy 0"]


def test_anonymous_callers_beyond_their_share_evict_only_each_other(holders):
    holders.grow("signed", "ann", TOTAL - MOST_ANONYMOUS)
    assert all(holders.grow(n, None, MOST_ANONYMOUS // 2) for n in range(5))
    assert holders.evicted == [0, 1, 2]


def test_a_request_that_is_being_served_is_never_evicted(holders):
    holders.grow("served", "ann", TOTAL)
    holders.holds["served"].settle()
    assert not holders.grow("new", "bob", 1)
    holders.holds["served"].release()
    assert holders.grow("new", "bob", 2)
    assert holders.evicted == []


def test_the_largest_document_finds_room_beside_all_that_others_can_take(holders):
    assert holders.budget.borrow(MOST_BORROWED)
    assert not holders.budget.borrow(1)
    holders.grow("anonymous", None, MOST_ANONYMOUS)
    holders.holds["anonymous"].settle()
    assert holders.grow("signed", "ann", 8 * MIB)


def test_nothing_is_lent_that_a_request_holds(holders):
    holders.grow("document", "ann", TOTAL - 10)
    assert not holders.budget.borrow(11)
    assert holders.budget.borrow(10)


def test_a_document_is_charged_as_it_arrives_and_a_stalled_one_gives_way():
    budget = Budget()

    async def scenario():
        arrivals = asyncio.Queue()
        with Hold("ann", budget) as hold, Hold("bob", budget) as other:
            reading = asyncio.create_task(read_whole(Body(arrivals.get, 8 * MIB), 8 * MIB, hold))
            await asyncio.sleep(0)
            assert budget.used == 0
            arrivals.put_nowait(bytes(MIB))
            await asyncio.sleep(0)
            assert budget.used == MIB - ALLOWANCE
            assert other.grow_to(TOTAL, pytest.fail)
            with pytest.raises(S3Error, match="SlowDown"):
                await reading

    asyncio.run(scenario())
    assert budget.used == 0


def test_a_body_that_drips_takes_little_more_memory_than_its_bytes():
    chunks = []
    tracemalloc.start()
    try:
        for number in range(20_000):
            add_chunk(chunks, number.to_bytes(2))
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 50_000
    assert b"".join(chunks) == b"".join(number.to_bytes(2) for number in range(20_000))


def test_tiny_aws_chunks_are_decoded_over_many_turns_of_the_loop():
    pieces = iter([b"1\r\nx\r\n" * 6400 + b"0\r\n\r\n"])

    async def read():
        return next(pieces, b"")

    async def scenario():
        headers = {"x-amz-content-sha256": "STREAMING-UNSIGNED-PAYLOAD-TRAILER"}
        body, turns = read_payload(headers, None, read, None), 0
        reading = asyncio.create_task(read_whole(body, MIB, Hold(None)))
        while not reading.done():
            turns += 1
            await asyncio.sleep(0)
        assert reading.result() == b"x" * 6400
        assert turns >= 100

    asyncio.run(scenario())
