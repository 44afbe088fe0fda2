"""`s3srv webhook`."""

import pytest

from tests.tasks.hooked import hooked_server


@pytest.fixture(scope="module")
def hooked(tmp_path_factory):
    with hooked_server(tmp_path_factory.mktemp("webhook"), "account:root") as hooked:
        yield hooked


@pytest.fixture
def server(hooked):
    return hooked.server


def test_a_held_event_is_found_and_dropped(cli, hooked):
    bucket = hooked.bucket("bad\x1b[2J", "next")
    sequence = hooked.failing(bucket)["oldest"]["sequence"]
    row = ["hook", "2", "0", "1", "account:root"]
    assert cli("webhook", "list").rows[1:] == [row]
    assert row in cli("status").rows
    shown = cli("webhook", "show", "hook", "--held")
    expected = [bucket, "root", "2", str(sequence), "ObjectCreated:Put", r"bad\x1b[2J"]
    assert shown.rows[1][:6] == expected
    assert "the answer was HTTP 400; next try" in shown.out

    drop = ("webhook", "drop", "hook", bucket)
    assert f"now number {sequence}" in cli.failure(*drop, "--sequence", sequence + 1)
    assert cli(*drop, "--sequence", sequence).out == f"Dropped 1 event of {bucket}; 1 left.\n"
    assert hooked.delivered(bucket) == ["next"]
    assert cli("webhook", "show", "hook").out == "No events are waiting for hook.\n"
    assert cli(*drop).out == f"No events of {bucket} are waiting for hook.\n"


def test_all_of_a_buckets_events_are_dropped(cli, hooked):
    bucket = hooked.bucket("bad", "a", "b")
    assert [one["backlog"] for one in cli.json("webhook", "show", "hook")] == [3]
    assert cli.json("webhook", "drop", "hook", bucket, "--all") == {"dropped": 3, "backlog": 0}
    assert [one["backlog"] for one in cli.json("webhook", "list")] == [0]
    assert hooked.taken(bucket) == []


def test_a_mistake_is_named(cli):
    assert "no webhook named 'nope'" in cli.failure("webhook", "show", "nope")
    assert "not both" in cli.failure("webhook", "drop", "hook", "box", "--all", "--sequence", 1)
