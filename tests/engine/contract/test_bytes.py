"""Pieces: keeping, sharing, reading and freeing them. Freeing may come late, but never early."""

import random
from contextlib import closing

import pytest

from s3srv.engine.blobs import SMALL_BODY
from s3srv.errors import S3Error
from tests.engine.contract.driver import Refusal, row

GROUP = "0123456789abcdef01234567"


@pytest.fixture(params=[1, SMALL_BODY, SMALL_BODY + 1, 1_000_000])
def data(request):
    return random.Random(request.param).randbytes(request.param)


def test_ids_rise_and_are_not_given_again_after_reopening(driver):
    ids = [driver.engine.blobs.new_id() for _ in range(1000)]
    assert ids == sorted(set(ids))
    assert set(map(len, ids)) == {12}
    driver.reopen()
    assert driver.engine.blobs.new_id() not in ids


def test_a_kept_piece_can_be_read_whole_or_in_part_after_reopening(driver, data):
    piece = driver.store(data)
    driver.reopen()
    middle = len(data) // 2
    assert driver.bytes_of(piece, len(data)) == data
    assert driver.bytes_of(piece, len(data) - middle, middle) == data[middle:]


def test_a_part_stays_readable_when_its_upload_ends(driver):
    piece = driver.store(b"part", GROUP)
    driver.engine.blobs.close_group(GROUP)
    driver.run_jobs()
    assert driver.bytes_of(piece, 4) == b"part"


def test_a_staged_piece_outlasts_the_engines_jobs(driver, data):
    piece, staged = driver.stage(data)
    with closing(staged):
        driver.run_jobs()
        driver.transact(lambda txn: txn.keep(staged))
    assert driver.bytes_of(piece, len(data)) == data


def test_a_piece_of_a_refused_transaction_can_be_kept_by_the_next(driver, data):
    piece, staged = driver.stage(data)

    def refuse(txn):
        txn.keep(staged)
        raise Refusal

    with closing(staged):
        with pytest.raises(Refusal):
            driver.transact(refuse)
        assert driver.live_bytes() == 0
        driver.transact(lambda txn: (txn.keep(staged), txn.get(row("something"))))
    assert driver.bytes_of(piece, len(data)) == data
    driver.release(piece)
    assert driver.live_bytes() == 0


def test_a_piece_that_was_never_kept_is_reported_as_lost(driver, data):
    piece, staged = driver.stage(data)
    staged.close()
    with pytest.raises(S3Error, match="missing") as caught:
        driver.bytes_of(piece, 1)
    assert caught.value.code == "DataCorrupted"


def test_the_empty_id_has_no_location(driver):
    with driver.snapshot() as snapshot:
        assert driver.locate(snapshot, b"") is None


def test_a_piece_lives_until_its_last_reference_goes(driver, data):
    piece, transact = driver.store(data), driver.engine.kv.transact
    driver.together(transact(lambda txn: txn.retain(piece)) for _ in range(5))
    driver.together(transact(lambda txn: txn.release(piece)) for _ in range(5))
    assert len(data) <= driver.live_bytes() < len(data) + 1000
    assert driver.bytes_of(piece, len(data)) == data
    driver.release(piece)
    assert driver.live_bytes() == 0


def test_a_refused_release_frees_nothing(driver, data):
    piece = driver.store(data)

    def refuse(txn):
        txn.release(piece)
        raise Refusal

    with pytest.raises(Refusal):
        driver.transact(refuse)
    driver.put({row("later"): b""})
    driver.run_jobs()
    assert driver.bytes_of(piece, len(data)) == data


def test_a_located_piece_can_be_opened_until_its_snapshot_closes(driver, data):
    piece = driver.store(data)
    with driver.snapshot() as snapshot:
        location = driver.locate(snapshot, piece)
        driver.release(piece)
        driver.run_jobs()
        with closing(driver.engine.blobs.open(piece, location)) as reader:
            assert driver.run(reader.read(0, len(data))) == data


def test_an_open_piece_outlives_its_snapshot_and_its_last_reference(driver, data):
    piece = driver.store(data)
    with driver.open(piece) as reader:
        driver.release(piece)
        driver.run_jobs()
        assert driver.run(reader.read(0, len(data))) == data


def test_prefetching_pieces_changes_no_location(driver):
    pieces, blobs = [driver.store(b"%d" % name) for name in range(3)], driver.engine.blobs

    def query(view):
        blobs.prefetch(view, iter([*pieces, bytes(12)]))
        return [blobs.locate(view, piece) for piece in pieces]

    with driver.snapshot() as snapshot:
        one_by_one = [driver.locate(snapshot, piece) for piece in pieces]
        assert driver.run(snapshot.read(query)) == one_by_one
