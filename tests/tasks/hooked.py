"""A real server with the webhook `hook`, whose receiver refuses the object keys `bad*`."""

import time
from contextlib import contextmanager

from conformance.server import Server
from conformance.signing import Keys
from conformance.support import unique_name
from tests.admin.client import root_of
from tests.tasks.receiver import TIMEOUT, Receiver, notify_of_new_objects


def key_of(record):
    return record["s3"]["object"]["key"]


def refuse_bad_keys(record):
    return 400 if key_of(record).startswith("bad") else 200


def eventually(attempt):
    deadline = time.monotonic() + TIMEOUT
    while not (result := attempt()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


class Hooked:
    def __init__(self, server, receiver):
        self.server, self.receiver = server, receiver

    @property
    def api(self):
        return root_of(self.server)

    def add_user(self, name=None):
        return self.api.ok("POST", "_users", {"name": name or unique_name()})

    def api_of(self, user):
        return self.api.basic(user["access_key"], user["secret_key"])

    def s3_of(self, user):
        return self.server.endpoint.using(Keys(user["access_key"], user["secret_key"])).client()

    def bucket(self, *keys, name=None, owner="root"):
        """A new bucket that announces new objects, and these objects in it."""
        name = name or unique_name()
        self.api.ok("POST", "_buckets", {"name": name, "owner": owner})
        notify_of_new_objects(self.server.client(), name)
        self.put(name, *keys)
        return name

    def put(self, bucket, *keys):
        for key in keys:
            self.api.put(f"{bucket}/{key}")

    def delete(self, bucket):
        self.api.ok("POST", f"_buckets/{bucket}/delete", {"prefix": ""})
        self.api.ok("DELETE", f"_buckets/{bucket}")

    def backlogs(self, bucket):
        return self.api.ok("GET", f"_webhooks/hook/{bucket}")["buckets"]

    def failing(self, bucket):
        """Waits until the receiver has refused the bucket's oldest event."""
        return eventually(lambda: [one for one in self.backlogs(bucket) if one["failures"]])[0]

    def delivered(self, bucket):
        """The object keys that the receiver took, once none of the bucket's are left."""
        eventually(lambda: not self.backlogs(bucket))
        return self.taken(bucket)

    def taken(self, bucket):
        records = self.receiver.records
        return [key_of(one) for one in records if one["s3"]["bucket"]["name"] == bucket]

    def metrics(self):
        lines = self.api.raw.request("GET", "/metrics").body.decode().splitlines()
        samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
        return {name: float(value) for name, value in samples}

    def held_buckets(self, reason):
        return self.metrics()[f's3srv_webhook_held_buckets{{reason="{reason}",webhook="hook"}}']

    def restart(self, *allowed):
        """With these limits in place of the earlier ones."""
        self.server.flags = _flags(self.receiver, allowed)
        self.server.restart()


@contextmanager
def hooked_server(folder, *allowed):
    with Receiver() as receiver, Server(folder, *_flags(receiver, allowed)) as server:
        receiver.answer = refuse_bad_keys
        yield Hooked(server, receiver)
        assert "Traceback" not in server.log.read_text()


def _flags(receiver, allowed):
    return [f"--webhook=hook={receiver.url}", *(f"--webhook-allow=hook={who}" for who in allowed)]
