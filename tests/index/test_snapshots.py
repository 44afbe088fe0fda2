"""A view keeps LevelDB's old rows for as long as it lives, and no longer."""

import gc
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
