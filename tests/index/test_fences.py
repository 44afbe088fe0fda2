"""A scan stops where its kind of row ends, and never shows the row that marks the place."""

import random
from contextlib import closing
from unittest.mock import Mock

import pytest

from s3srv.index import keys
from s3srv.index.leveldb import Index, IndexView

ROWS = dict.fromkeys([b"I", b"b1", b"b2", b"e" + b"\xff" * 16, b"q1", b"z\xff"], b"value")


@pytest.fixture
def index(tmp_path):
    with closing(Index(tmp_path / "index")) as index:
        index.batch(index.with_fences(ROWS), b"").write()
        yield index


def test_scans_give_exactly_the_rows_in_their_range(index):
    ends = [b"", b"\0", keys.END, *ROWS, *(bytes([kind]) for kind in b"Ibcefqrz{"), b"b\xff"]
    chosen = random.Random(1)
    for _ in range(500):
        start, stop = sorted(chosen.sample(ends, 2))
        expected = sorted(key for key in ROWS if start <= key < stop)
        assert [key for key, _ in index.view().rows(start, stop)] == expected, (start, stop)


def test_a_scan_asks_leveldb_for_no_row_of_another_kind(index):
    reached = []

    def iterator(**options):
        with index._db.iterator(**options) as rows:
            for row in rows:
                reached.append(row[0])
                yield row

    view = IndexView(Mock(iterator=lambda **options: closing(iterator(**options))), None)
    for kind in keys.FREEING, keys.CURRENT, keys.BUCKET, keys.USAGE:
        reached.clear()
        list(view.rows(kind, keys.past(kind)))
        assert {key[:1] for key in reached} == {kind}
