"""obstore, the Python face of Rust's object_store."""

from datetime import timedelta

import obstore
import pytest
from obstore.exceptions import AlreadyExistsError, PreconditionError
from obstore.store import S3Store

from conformance.support import MIN_PART, noise


@pytest.fixture(params=[{}, {"checksum_algorithm": "SHA256"}], ids=["plain", "sha256"])
def store(request, endpoint, bucket):
    return S3Store(
        bucket, endpoint=endpoint.url, client_options={"allow_http": True}, **request.param
    )


def test_objects_are_streamed_listed_renamed_and_deleted(store, raw):
    body = noise(2 * MIN_PART + 1)
    store.put("in/a b", iter([body[:1000], body[1000:]]))
    ranges = store.get_ranges("in/a b", starts=[0, MIN_PART - 1], lengths=[3, 2])
    assert [bytes(piece) for piece in ranges] == [body[:3], body[MIN_PART - 1 : MIN_PART + 1]]
    store.copy("in/a b", "in/copy")
    store.rename("in/a b", "moved")
    listing = store.list_with_delimiter()
    assert listing["common_prefixes"] == ["in"]
    assert [(entry["path"], entry["size"]) for entry in listing["objects"]] == [
        ("moved", len(body))
    ]
    assert raw.follow("GET", obstore.sign(store, "GET", "moved", timedelta(minutes=1))).body == body
    store.delete(["moved", "in/copy"])
    assert store.list().collect() == []


def test_create_and_update_are_conditional(store):
    first = {"e_tag": store.put("k", b"one", mode="create")["e_tag"]}
    with pytest.raises(AlreadyExistsError):
        store.put("k", b"other", mode="create")
    store.put("k", b"two", mode=first)
    with pytest.raises(PreconditionError):
        store.put("k", b"other", mode=first)
    assert bytes(store.get("k").bytes()) == b"two"
