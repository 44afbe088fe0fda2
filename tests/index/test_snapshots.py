"""A view keeps LevelDB's old rows for as long as it lives, and no longer."""

import gc
import sys
from contextlib import closing

from conformance.support import MIB, noise
from s3srv.index import keys
from s3srv.index.leveldb import Index


def test_a_view_in_a_reference_cycle_lets_go_of_its_rows_when_it_is_collected(tmp_path):
    def bytes_after_compaction():
        index.batch({b"o1": None}, b"mark").write()
        index.compact(b"\0", keys.END)
        return sum(table.stat().st_size for table in tmp_path.glob("*.ldb"))

    with closing(Index(tmp_path)) as index:
        index.batch({b"o1": noise(MIB)}, b"mark").write()
        cycle = [index.view()]
        cycle.append(cycle)
        assert bytes_after_compaction() > MIB
        del cycle
        gc.collect()
        assert bytes_after_compaction() < MIB


def test_a_view_in_a_reference_cycle_can_be_collected_after_its_index_is_closed(tmp_path):
    with closing(Index(tmp_path)) as index:
        cycle = [index.view()]
        cycle.append(cycle)
        references = sys.getrefcount(index._db)
    del cycle
    gc.collect()
    assert sys.getrefcount(index._db) == references - 1
