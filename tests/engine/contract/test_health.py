"""What an engine says of itself, and its jobs."""

import tempfile
import time

from tests.engine.contract.driver import EAGER, row


def test_a_new_engine_is_healthy_and_empty(driver):
    space = driver.run(driver.engine.space())
    assert (driver.engine.problem, driver.engine.read_only, space.live) == (None, False, 0)
    assert 0 < space.free <= space.total


def test_the_statistics_count_commits_and_not_reads(driver):
    for name in range(3):
        driver.put({row(name): b""})
    driver.rows()
    driver.transact(lambda txn: txn.get(row(0)))
    stats = driver.engine.stats
    assert (stats.writes, stats.windows, stats.failures) == (3, 3, 0)


def test_jobs_have_names_of_their_own_and_change_no_row(driver):
    names = [job.name for job in driver.engine.jobs(EAGER)]
    assert len(names) == len(set(names))
    rows = {row(name): b"%d" % name for name in range(100)}
    driver.put(rows)
    driver.run_jobs()
    driver.reopen()
    assert driver.rows() == rows


def test_the_scrub_reads_every_piece_and_reports_its_pass(driver):
    assert driver.run(driver.engine.scrub_status()).finished is None
    driver.store(bytes(1000))
    driver.store(bytes(500_000))
    began = time.time()
    (scrub,) = (job for job in driver.engine.jobs(EAGER) if job.name == "scrub")
    assert scrub.interval_seconds is None
    driver.run(scrub.run())
    status = driver.run(driver.engine.scrub_status())
    assert status.checked_bytes >= 501_000
    assert (status.damaged_objects, status.journal_faults) == (0, 0)
    assert status.finished >= began


def test_an_open_scratch_file_does_not_stop_the_engine_from_reopening(driver):
    with tempfile.TemporaryFile(dir=driver.engine.scratch_folder) as file:
        file.write(b"scratch")
        driver.reopen()
        file.seek(0)
        assert file.read() == b"scratch"
