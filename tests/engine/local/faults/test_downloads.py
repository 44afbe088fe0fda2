"""A download in progress outlives the overwrite, the deletion and the compaction of its object."""

import socket
from contextlib import ExitStack

import pytest

from s3srv.engine.local.directory import Layout
from tests.engine.local.faults import long_only
from tests.engine.local.faults.client import Client
from tests.engine.local.faults.control import reclaim
from tests.engine.local.faults.session import noise
from tests.server.support import wait_until

KIB = 1024
PIECE = 64 * KIB
# More than the kernel buffers, so that the server still has most of it to read.
BODY = noise(160 * PIECE, "body")
KEYS = ("blob", "encrypted", "parts", "appended")


def stock(server, client):
    """An object in each form. Returns the keys of the fillers between the appended pieces."""
    client.ok("PUT", "blob", body=BODY)
    client.ok("PUT", "encrypted", {"x-amz-server-side-encryption": "AES256"}, BODY)
    s3, where = server.client(), {"Bucket": "bucket", "Key": "parts"}
    where["UploadId"] = s3.create_multipart_upload(**where)["UploadId"]
    parts = [
        {"PartNumber": n, "ETag": s3.upload_part(**where, PartNumber=n, Body=part)["ETag"]}
        for n, part in enumerate([BODY[:-PIECE], BODY[-PIECE:]], 1)
    ]
    s3.complete_multipart_upload(**where, MultipartUpload={"Parts": parts})
    fillers = []
    for at in range(0, len(BODY), PIECE):
        client.ok("PUT", "appended", {"x-amz-write-offset-bytes": str(at)}, BODY[at : at + PIECE])
        fillers.append(f"filler{at}")
        client.ok("PUT", fillers[-1], body=bytes(3 * PIECE))
    return fillers


def begin_download(stack, raw, key):
    connection = stack.enter_context(raw.connect())
    connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 128 * KIB)
    connection.send_head(raw.signed("GET", f"/bucket/{key}"))
    assert connection.socket.recv(1, socket.MSG_PEEK)
    return connection


@pytest.mark.parametrize("fate", ["overwritten", long_only("deleted"), "moved"])
def test_a_download_gets_the_bytes_that_it_began_with(hurried, fate):
    layout = Layout(hurried.data)

    def blobs():
        return [path for path in layout.blobs.rglob("*") if path.is_file()]

    with Client(hurried) as client, ExitStack() as stack:
        fillers = stock(hurried, client)
        downloads = [begin_download(stack, hurried.endpoint.raw(), key) for key in KEYS]
        segments = set(layout.segments())
        for key in [*fillers, *(KEYS if fate == "deleted" else ())]:
            client.ok("DELETE", key)
        for key in KEYS if fate == "overwritten" else ():
            client.ok("PUT", key, body=b"new")
        reclaim(hurried)
        # Compaction moves the appended pieces from under their download, which holds no segment.
        # A segment that a checkpoint ended early may be all alive, and need no compaction.
        wait_until(lambda: len(segments & set(layout.segments())) < len(segments) // 4)
        assert len(blobs()) == 4

        assert [download.receive().body == BODY for download in downloads] == [True] * len(KEYS)
        if fate == "moved":
            assert client.ok("GET", "appended").body == BODY
        else:
            wait_until(lambda: not blobs())
            wait_until(lambda: len(segments & set(layout.segments())) <= 1)
