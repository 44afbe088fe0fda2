"""The bound on a webhook's backlog, and what the delivery job reports."""

import asyncio

import pytest

from s3srv.auth.model import ROOT_ID
from s3srv.index.configs import NotificationRule
from s3srv.index.records import Attributes, Bucket
from s3srv.server.local_store import LocalStoreOptions, open_local_store
from s3srv.store import events
from s3srv.store.body import body_of
from s3srv.store.writes import Write
from s3srv.tasks.webhook_client import DeliveryError
from s3srv.tasks.webhooks import Delivery
from tests.tasks.receiver import Receiver

pytestmark = pytest.mark.usefixtures("each_engine")

RULE = NotificationRule("rule", "Queue", "arn", "hook", ("s3:ObjectCreated:*",))


def test_a_full_backlog_loses_the_newest_events_and_no_write(tmp_path, monkeypatch):
    monkeypatch.setattr(events, "MAX_BACKLOG", 3)

    async def scenario(store, receiver):
        bucket, _ = await store.buckets.create(Bucket("box", ROOT_ID, 0, notifications=(RULE,)))
        for key in "abcde":
            await store.objects.put(bucket, key, body_of(b""), Write(Attributes(ROOT_ID)))
        delivery = Delivery(store, "hook", receiver.url, "us-east-1")

        receiver.answer = lambda record: 503 if record["s3"]["object"]["key"] == "b" else 200
        with pytest.raises(DeliveryError, match=r"HTTP 503; next try in 0.25 s.* dropped: 2"):
            await delivery.run()
        with pytest.raises(DeliveryError, match=r"next try in 0.5 s"):
            await delivery.run()
        receiver.answer = lambda _: 200
        assert await delivery.run() == "delivered since the start: 3, backlog: 0, dropped: 2"
        await delivery.stop()

    with asyncio.Runner() as runner, Receiver() as receiver:
        store = runner.run(open_local_store(LocalStoreOptions(tmp_path / "data")))
        try:
            runner.run(scenario(store, receiver))
        finally:
            runner.run(store.close())
    assert sorted(record["s3"]["object"]["key"] for record in receiver.records) == ["a", "b", "c"]
