"""How long a window waits, given the windows before it."""

import pytest

from s3srv.engine.local.linger import Linger

WORK_FOR_A_WRITE = 0.0002


def after(groups, sync, longest=0.005):
    """Two groups of writers take turns: while one is synced, the loop serves the other."""
    linger = Linger(longest)
    for writes, waiting in [groups, groups[::-1]] * 20:
        linger.observe(writes, waiting, sync, waiting * WORK_FOR_A_WRITE)
    return linger


def test_a_lone_writer_expects_only_itself():
    linger = Linger(0.005)
    assert linger.expected_writers == 1
    linger.observe(1, 0, 0.004, WORK_FOR_A_WRITE)
    assert linger.expected_writers == 1


@pytest.mark.parametrize("groups", [(4, 4), (1, 7)])
def test_a_few_writers_are_awaited_for_as_long_as_a_sync_takes(groups):
    linger = after(groups, sync=0.003)
    assert (linger.expected_writers, linger.seconds) == (8, pytest.approx(0.003))


def test_the_setting_bounds_the_wait():
    assert after((4, 4), sync=0.02, longest=0.001).seconds == 0.001


def test_writers_who_need_more_work_than_a_sync_takes_are_not_awaited():
    assert after((32, 32), sync=0.005).seconds == 0
    assert after((32, 32), sync=0.02).seconds == 0.005


def test_waiting_resumes_after_a_long_spell_of_other_work():
    linger = after((4, 4), sync=0.005)
    linger.observe(4, 4, 0.005, 60)
    assert linger.seconds == 0
    for _ in range(100):
        linger.observe(4, 4, 0.005, 4 * WORK_FOR_A_WRITE)
    assert linger.seconds == pytest.approx(0.005)
