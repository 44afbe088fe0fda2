"""Delta Lake, whose writers take turns by If-None-Match on the next entry of the log."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import pyarrow
from deltalake import CommitProperties, DeltaTable, QueryBuilder, write_deltalake

WRITERS, COMMITS = 4, 8
OPTIONS = {"allow_http": "true"}


def append_rows(location, writer):
    for commit in range(COMMITS):
        write_deltalake(
            location,
            pyarrow.table({"id": [writer * COMMITS + commit]}),
            mode="append",
            storage_options=OPTIONS,
            commit_properties=CommitProperties(max_commit_retries=WRITERS * COMMITS),
        )


def ids(table):
    rows = QueryBuilder().register("t", table).execute("select id from t order by id").read_all()
    return rows["id"].to_pylist()


def test_concurrent_writers_lose_no_commit(bucket):
    location, total = f"s3://{bucket}/table", WRITERS * COMMITS
    DeltaTable.create(location, pyarrow.schema({"id": pyarrow.int64()}), storage_options=OPTIONS)
    with ProcessPoolExecutor(WRITERS, get_context("spawn")) as pool:
        list(pool.map(partial(append_rows, location), range(WRITERS)))
    table = DeltaTable(location, storage_options=OPTIONS)
    assert (table.version(), ids(table)) == (total, list(range(total)))

    table.optimize.compact()
    table.create_checkpoint()
    removed = table.vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False)
    assert len(removed) == total
    assert ids(DeltaTable(location, storage_options=OPTIONS)) == list(range(total))
