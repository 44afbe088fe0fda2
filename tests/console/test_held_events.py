import pytest

from s3srv.testing import Server
from tests.console.support import BUCKET
from tests.console.test_keyboard_and_screens import OVERFLOWING
from tests.console.user import section
from tests.tasks.hooked import key_of, refuse_bad_keys
from tests.tasks.receiver import Receiver, notify_of_new_objects

HELD = section("Held events")
MENU = f"Actions for the events of {BUCKET}"


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        receiver.answer = refuse_bad_keys
        yield receiver


@pytest.fixture
def s3srv(receiver):
    with Server("--webhook", f"hook={receiver.url}") as server:
        yield server


def test_held_events_appear_and_are_dropped(user, bucket, receiver):
    notify_of_new_objects(bucket.s3, BUCKET)
    user.open("status")
    assert not user.texts(HELD)
    bucket.fill("bad <b>one</b>", "bad two", "lost")
    user.sees("the answer was HTTP 400", HELD)
    user.sees("bad <b>one</b>", HELD)
    user.use_screen(360, 700)
    assert user.script(OVERFLOWING) == []

    user.click(MENU, "Drop the oldest")
    user.sees("Webhook hook will never get ObjectCreated:Put of bad <b>one</b>.", "dialog")
    user.click("Drop")
    user.is_told("Dropped 1 event")
    user.sees("bad two", HELD)

    user.click(MENU, "Drop all", "Drop")
    user.is_told("Dropped 2 events")
    user.until(lambda: not user.texts(HELD), "the card to go")
    bucket.fill("fine")
    assert list(map(key_of, receiver.take(1))) == ["fine"]
