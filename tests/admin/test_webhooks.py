"""Seeing and dropping the events that wait for a webhook. test_callers.py tries every caller."""

import pytest

from conformance.support import put_policy, statement
from tests.tasks.hooked import eventually, hooked_server


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with hooked_server(tmp_path_factory.mktemp("webhooks")) as hooked:
        yield hooked


@pytest.fixture
def hooked(shared):
    """Each test starts with no event waiting."""
    yield shared
    for one in shared.api.ok("GET", "_webhooks/hook")["buckets"]:
        shared.api.ok("DELETE", f"_webhooks/hook/{one['bucket']}/events", account=one["account"])


def test_a_refused_event_is_shown_and_holds_up_only_its_own_bucket(hooked):
    user = hooked.add_user()
    stuck = hooked.bucket("bad ü", "later", owner=user["name"])
    held = hooked.failing(stuck)
    assert hooked.delivered(hooked.bucket("fine")) == ["fine"]
    assert hooked.taken(stuck) == []

    assert (held["account"], held["owner_name"]) == (user["id"], user["name"])
    assert (held["state"], held["backlog"]) == ("failing", 2)
    assert (held["oldest"]["name"], held["oldest"]["key"]) == ("ObjectCreated:Put", "bad ü")
    assert held["last_answer"] == "the answer was HTTP 400"
    assert held["oldest"]["time"] <= held["last_try"] < held["next_try"]
    [webhook] = hooked.api.ok("GET", "_webhooks")["webhooks"]
    assert (webhook["backlog"], webhook["failing_buckets"], webhook["allowed"]) == (2, 1, None)
    assert hooked.api.ok("GET", "_status")["webhooks"] == [webhook]


def test_the_metric_counts_the_failing_buckets(hooked):
    first, _ = hooked.bucket("bad", "bad-2"), hooked.bucket("bad")
    eventually(lambda: hooked.held_buckets("failing") == 2)
    hooked.api.ok("DELETE", f"_webhooks/hook/{first}/events")
    assert (hooked.held_buckets("failing"), hooked.held_buckets("not_allowed")) == (1, 0)
    assert hooked.metrics()['s3srv_webhook_backlog{webhook="hook"}'] == 1


def test_the_owner_drops_the_refused_event_and_the_next_follows(hooked):
    user = hooked.add_user()
    bucket, owner = hooked.bucket("bad", "next", owner=user["name"]), hooked.api_of(user)
    [seen] = owner.ok("GET", f"_webhooks/hook/{bucket}")["buckets"]
    path, sequence = f"_webhooks/hook/{bucket}/oldest", seen["oldest"]["sequence"]
    assert owner.call("DELETE", path, sequence=sequence + 1).error == (412, "PreconditionFailed")
    assert owner.ok("DELETE", path, sequence=sequence) == {"dropped": 1, "backlog": 1}
    assert hooked.delivered(bucket) == ["next"]
    assert owner.ok("DELETE", path) == {"dropped": 0, "backlog": 0}
    logged = f"{user['name']} dropped 1 of the events of bucket {bucket}"
    assert logged in hooked.server.log.read_text()


def test_dropping_all_spares_other_buckets_and_later_events(hooked):
    bucket = hooked.bucket("bad", "a", "b")
    other = hooked.bucket("bad", name=f"{bucket}-2")
    dropped = hooked.api.ok("DELETE", f"_webhooks/hook/{bucket}/events")
    assert dropped == {"dropped": 3, "backlog": 0}
    hooked.put(bucket, "c")
    assert hooked.delivered(bucket) == ["c"]
    assert hooked.failing(other)["backlog"] == 1


def test_a_policy_neither_lets_another_user_in_nor_keeps_root_out(hooked):
    bucket, guest = hooked.bucket("bad"), hooked.api_of(hooked.add_user())
    path, s3 = f"_webhooks/hook/{bucket}", hooked.server.client()
    put_policy(s3, bucket, statement("Allow", "s3:*", bucket))
    for method, rest in ("GET", ""), ("DELETE", "/oldest"), ("DELETE", "/events"):
        assert guest.call(method, path + rest).error == (403, "AccessDenied")
    put_policy(s3, bucket, statement("Deny", "s3:*", bucket))
    assert hooked.api.ok("DELETE", f"{path}/events")["dropped"] == 1


def test_whoever_takes_a_deleted_buckets_name_gets_neither_its_events_nor_its_trouble(hooked):
    first, second = hooked.add_user(), hooked.add_user()
    bucket = hooked.bucket("bad secret", owner=first["name"])
    path, newcomer = f"_webhooks/hook/{bucket}", hooked.api_of(second)
    hooked.delete(bucket)
    assert newcomer.call("GET", path).error == (403, "AccessDenied")

    hooked.bucket("fine", name=bucket, owner=second["name"])
    eventually(lambda: newcomer.ok("GET", path)["buckets"] == [])
    assert hooked.taken(bucket) == ["fine"]
    for rest in "oldest", "events":
        assert newcomer.ok("DELETE", f"{path}/{rest}", account=first["id"])["dropped"] == 0

    hooked.put(bucket, "bad too")
    unclear = hooked.api.call("DELETE", f"{path}/events")
    assert unclear.error == (400, "InvalidArgument") and first["id"] in unclear.message
    assert hooked.api.ok("DELETE", f"{path}/events", account=first["id"])["dropped"] == 1
    assert [one["oldest"]["key"] for one in hooked.backlogs(bucket)] == ["bad too"]


def test_a_bucket_that_passes_to_root_keeps_its_events_in_one_queue(hooked):
    user = hooked.add_user()
    bucket = hooked.bucket("bad", owner=user["name"])
    hooked.api.ok("DELETE", f"_users/{user['name']}")
    hooked.put(bucket, "after")
    [held] = hooked.backlogs(bucket)
    assert (held["backlog"], held["owner_name"], hooked.taken(bucket)) == (2, "root", [])


def test_the_list_of_buckets_comes_in_pages(hooked):
    names = sorted(hooked.bucket("bad") for _ in range(3))
    eventually(lambda: hooked.held_buckets("failing") == 3)
    first = hooked.api.ok("GET", "_webhooks/hook", limit=2, held="true")
    rest = hooked.api.ok("GET", "_webhooks/hook", limit=2, cursor=first["next_cursor"])
    assert [one["bucket"] for one in first["buckets"] + rest["buckets"]] == names
    assert (len(first["buckets"]), rest["next_cursor"]) == (2, None)
    assert hooked.api.call("GET", "_webhooks/hook", cursor="!").error == (400, "InvalidArgument")


def test_an_unknown_webhook_is_not_found(hooked):
    for method, path in ("GET", "nope"), ("GET", "nope/box"), ("DELETE", "nope/box/events"):
        assert hooked.api.call(method, f"_webhooks/{path}").error == (404, "NotFound")


def test_a_retired_webhooks_events_can_be_dropped_and_stay_dropped(tmp_path):
    with hooked_server(tmp_path) as hooked:
        bucket = hooked.bucket("bad", "next")
        hooked.server.flags.clear()
        hooked.server.restart()
        [webhook] = hooked.api.ok("GET", "_webhooks")["webhooks"]
        assert (webhook["configured"], webhook["backlog"]) == (False, 2)
        assert hooked.api.ok("GET", "_webhooks/hook", held="true")["buckets"] == []
        assert hooked.api.ok("DELETE", f"_webhooks/hook/{bucket}/oldest")["dropped"] == 1
        hooked.restart()
        assert hooked.delivered(bucket) == ["next"]
