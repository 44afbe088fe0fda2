"""--webhook-allow, when a configuration is put and when events are sent."""

import pytest

from conformance.support import put_policy, refused, statement
from s3srv.errors import OperatorError
from s3srv.server.webhook_flags import parse_limits
from tests.tasks.hooked import eventually, hooked_server
from tests.tasks.receiver import notify_of_new_objects

ALLOWED = ["account:alice", "bucket:bob/named", "account:leaver", "bucket:bob/freed"]


@pytest.fixture(scope="module")
def hooked(tmp_path_factory):
    with hooked_server(tmp_path_factory.mktemp("allow"), *ALLOWED) as hooked:
        yield hooked


@pytest.fixture(scope="module")
def clients(hooked):
    users = {name: hooked.s3_of(hooked.add_user(name)) for name in ("alice", "bob", "carol")}
    return users | {"root": hooked.server.client()}


def assert_refused(s3, bucket):
    with refused(400, "InvalidArgument"):
        notify_of_new_objects(s3, bucket)


@pytest.mark.parametrize(("owner", "bucket"), [("alice", "anything"), ("bob", "named")])
def test_an_allowed_account_or_bucket_uses_the_webhook(hooked, clients, owner, bucket):
    clients[owner].create_bucket(Bucket=bucket)
    notify_of_new_objects(clients[owner], bucket)
    hooked.put(bucket, "k")
    assert hooked.delivered(bucket) == ["k"]


@pytest.mark.parametrize("owner", ["bob", "carol", "root"])
def test_any_other_bucket_is_refused_whoever_asks(clients, owner):
    s3, bucket = clients[owner], f"other-of-{owner}"
    s3.create_bucket(Bucket=bucket)
    put_policy(s3, bucket, statement("Allow", "s3:PutBucketNotification", bucket))
    for caller in owner, "alice", "root":
        assert_refused(clients[caller], bucket)
    assert "QueueConfigurations" not in s3.get_bucket_notification_configuration(Bucket=bucket)


def test_someone_without_the_right_does_not_learn_of_the_limit(clients):
    clients["bob"].create_bucket(Bucket="private")
    with refused(403, "AccessDenied"):
        notify_of_new_objects(clients["carol"], "private")


def test_an_allowed_buckets_name_is_no_use_to_another_account(clients):
    clients["carol"].create_bucket(Bucket="freed")
    assert_refused(clients["carol"], "freed")


def test_a_removed_users_name_is_no_use_to_the_next_user_of_it(hooked):
    hooked.add_user("leaver")
    hooked.bucket(owner="leaver")
    hooked.api.ok("DELETE", "_users/leaver")
    s3 = hooked.s3_of(hooked.add_user("leaver"))
    s3.create_bucket(Bucket="second")
    assert_refused(s3, "second")


def test_the_limit_is_shown_and_a_name_that_fits_nobody_is_logged(hooked):
    [webhook] = hooked.api.ok("GET", "_webhooks")["webhooks"]
    assert sorted(webhook["allowed"]) == sorted(ALLOWED)
    assert "--webhook-allow for hook: there is no user alice yet" in hooked.server.log.read_text()


def test_a_new_limit_holds_the_events_of_a_bucket_that_was_configured_before_it(tmp_path):
    with hooked_server(tmp_path) as hooked:
        user = hooked.add_user()
        theirs, ours = hooked.bucket(owner=user["name"]), hooked.bucket()
        hooked.restart("account:root")
        hooked.put(theirs, "held")
        hooked.put(ours, "sent")
        assert hooked.delivered(ours) == ["sent"]
        eventually(lambda: hooked.held_buckets("not_allowed") == 1)
        [held] = hooked.api.ok("GET", "_webhooks/hook", held="true")["buckets"]
        assert (held["bucket"], held["state"], hooked.taken(theirs)) == (theirs, "not_allowed", [])
        hooked.s3_of(user).put_bucket_notification_configuration(
            Bucket=theirs, NotificationConfiguration={}
        )
        hooked.restart("account:root", f"account:{user['id']}")
        assert hooked.delivered(theirs) == ["held"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hook=alice", "NAME=account:USER or NAME=bucket:OWNER/BUCKET"),
        ("hook=bucket:photos", "NAME=account:USER or NAME=bucket:OWNER/BUCKET"),
        ("hook=bucket:root/No_Name", "bucket"),
        ("other=account:root", "there is no --webhook other=URL"),
        ("hook=http://127.0.0.1/?token=secret", "^--webhook-allow must be"),
    ],
)
def test_a_limit_that_cannot_be_read_says_why(text, cause):
    with pytest.raises(OperatorError, match=cause):
        parse_limits([text], ["hook"])
