"""Mixed writes over HTTP, entered in a ledger."""

import random
from collections import Counter

from tests.engine.local.faults.client import Client, Refused
from tests.engine.local.faults.ledger import Staged, digest

KIB = 1024
SMALLEST_PART = 5 * KIB * KIB
_KEYS_EACH = 60
_MIX = {"put": 60, "put_large": 5, "delete": 15, "copy": 12, "upload": 3}


class Writer:
    """Has keys of its own. A few are rewritten all the time, and others outlive many cuts."""

    def __init__(self, name, ledger):
        self.acknowledged = Counter()
        self._name = name
        self._ledger = ledger
        self._random = random.Random(name)

    def run(self, server):
        """Write until the first failure, and return that."""
        try:
            with Client(server) as client:
                while True:
                    (kind,) = self._random.choices(list(_MIX), _MIX.values())
                    if getattr(self, kind)(client, self._key()) is not False:
                        self.acknowledged[kind] += 1
        except (OSError, Refused) as error:
            return error

    def put(self, client, key):
        self._put(client, key, self._random.choice([0, 100, 4 * KIB, 64 * KIB, 256 * KIB]))

    def put_large(self, client, key):
        self._put(client, key, 256 * KIB + 1, 900 * KIB)

    def delete(self, client, key):
        with self._ledger.changing(key, None):
            client.ok("DELETE", key)

    def copy(self, client, key):
        source = self._key()
        (value,) = self._ledger.of(source)
        if value is None or source == key:
            return False
        with self._ledger.changing(key, value):
            client.ok("PUT", key, {"x-amz-copy-source": f"/bucket/{source}"})
        return True

    def upload(self, client, key):
        parts = [self._random.randbytes(self._random.randint(1, 300 * KIB))]
        if self._random.random() < 0.15:
            key = f"{self._name}-long"
            parts.insert(0, self._random.randbytes(KIB) * (SMALLEST_PART // KIB))
        upload_id = client.ok("POST", f"{key}?uploads").xml().findtext("UploadId")
        etags = [
            client.ok("PUT", f"{key}?partNumber={n}&uploadId={upload_id}", {}, part).headers["ETag"]
            for n, part in enumerate(parts, 1)
        ]
        self._ledger.staged[key] = Staged(upload_id, etags, digest(b"".join(parts)))
        complete(client, self._ledger, key)

    def _put(self, client, key, *sizes):
        size = self._random.randint(sizes[0] // 2 if len(sizes) == 1 else sizes[0], sizes[-1])
        body = self._random.randbytes(size)
        with self._ledger.changing(key, digest(body)):
            client.ok("PUT", key, body=body)

    def _key(self):
        return f"{self._name}-{int(_KEYS_EACH * self._random.random() ** 4)}"


def complete(client, ledger, key):
    staged = ledger.staged[key]
    parts = "".join(
        f"<Part><PartNumber>{number}</PartNumber><ETag>{etag}</ETag></Part>"
        for number, etag in enumerate(staged.etags, 1)
    )
    body = f"<CompleteMultipartUpload>{parts}</CompleteMultipartUpload>".encode()
    with ledger.changing(key, staged.digest):
        client.ok("POST", f"{key}?uploadId={staged.upload_id}", body=body)
    del ledger.staged[key]


def contents(client):
    return {key: digest(client.ok("GET", key).body) for key in client.etags()}


def audit(server, ledger):
    """Every object is whole, and is what the ledger allows. Returns how many there are."""
    with Client(server) as client:
        ledger.settle(contents(client))
        for key in list(ledger.staged):
            complete(client, ledger, key)
            assert (digest(client.ok("GET", key).body),) == ledger.of(key)
        for upload in client.ok("GET", "?uploads").xml().iter("Upload"):
            client.ok("DELETE", f"{upload.findtext('Key')}?uploadId={upload.findtext('UploadId')}")
    return len(ledger.allowed)
