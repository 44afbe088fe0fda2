"""Oversized and explosive documents are refused in bounded memory, and leave nothing behind.

Slow, stalled and vanishing clients, and oversized heads, are in tests/wire/test_connections.py.
"""

import socket
import struct
from contextlib import ExitStack, suppress
from dataclasses import replace

import pytest

from conformance.operations import ON_A_BUCKET
from conformance.scene import Scene, send
from conformance.server import Server
from conformance.support import checksum
from tests.engine.local.faults.control import as_root
from tests.server.support import admin, descriptors, needs_proc, peak_memory, wait_until

pytestmark = needs_proc

KIB = 1024
MIB = KIB * KIB
WITH_A_DOCUMENT = [one for one in ON_A_BUCKET if one.body]
NAMED = {one.name: one for one in ON_A_BUCKET}
DIGEST = {"Content-MD5": checksum("MD5", b"")}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("hostile"), "--stall-timeout-seconds=3") as server:
        yield server


@pytest.fixture(scope="module")
def scene(server):
    scene = Scene(server.endpoint)
    assert send(server.endpoint.raw(), scene.request(NAMED["PutBucketPolicy"])).status == 204
    return scene


@pytest.fixture
def raw(server):
    return server.endpoint.raw()


def files(server):
    return {path for path in server.data.glob("[bm]*/**/*") if path.is_file()}


@pytest.fixture(autouse=True)
def nothing_is_left(server, scene):
    contents, memory = scene.contents(), peak_memory(server)
    open_before, files_before = descriptors(server), files(server)
    yield
    assert peak_memory(server) - memory < 100 * MIB
    wait_until(lambda: descriptors(server) <= open_before and files(server) <= files_before)
    assert scene.contents() == contents
    assert "ERROR" not in server.log.read_text()


def begin(connection, raw, request, headers):
    """Send the head of a request whose body is not signed."""
    request = raw.unsigned(request.method, request.target, request.headers | headers)
    raw.v4().sign(request, "UNSIGNED-PAYLOAD")
    connection.send_head(request)


def test_an_oversized_document_is_refused_before_it_is_sent(scene, raw):
    headers = DIGEST | {"Content-Length": str(9 * MIB), "Expect": "100-continue"}
    for operation in WITH_A_DOCUMENT:
        with raw.connect() as connection:
            begin(connection, raw, scene.request(operation), headers)
            is_payload = operation.name == "PutObjectAnnotation"
            code = "EntityTooLarge" if is_payload else "MaxMessageLengthExceeded"
            assert connection.receive().error == (400, code), operation


@pytest.mark.parametrize("name", ["DeleteObjects", "CompleteMultipartUpload", "PutBucketPolicy"])
def test_a_document_without_an_end_is_refused(scene, raw, name):
    with raw.connect() as connection:
        chunked = DIGEST | {"Transfer-Encoding": "chunked"}
        begin(connection, raw, scene.request(NAMED[name]), chunked)
        with suppress(OSError):
            for _ in range(150):
                connection.write(b"100000\r\n" + b" " * MIB + b"\r\n")
        assert connection.receive().error == (400, "MaxMessageLengthExceeded")


def test_entities_and_deep_nesting_are_refused_by_every_operation(scene, raw, tmp_path):
    secret = tmp_path / "secret"
    secret.write_text("not for clients")
    laughs = "".join(f'<!ENTITY e{n} "{f"&e{n + 1};" * 10}">' for n in range(9))
    declarations = [f'{laughs}<!ENTITY e9 "ha">', f'<!ENTITY e0 SYSTEM "{secret.as_uri()}">']
    for operation in WITH_A_DOCUMENT:
        request = scene.request(operation)
        if not request.body.startswith(b"<"):
            continue
        used = request.body.replace(b"</", b"&e0;</", 1)
        causes = {f"<!DOCTYPE d [{one}]>".encode() + used: b"declaration" for one in declarations}
        causes[request.body.replace(b"</", b"<a>" * 2000 + b"</a>" * 2000 + b"</", 1)] = b"nested"
        for body, cause in causes.items():
            response = send(raw, replace(request, body=body))
            assert response.status == 400 and cause in response.body, (operation, response.body)
            assert b"not for clients" not in response.body


def repeated(pattern, count):
    return b"".join(pattern % number for number in range(count))


# What a Delete holds, and the cause that is named. Each is small enough to be read.
EXPLOSIVE = {
    "a long namespace": (
        lambda: b'<a xmlns="%b">%b</a>' % (b"u" * 15 * KIB, repeated(b"<b%d/>", 20_000)),
        "namespace",
    ),
    "attributes in a long namespace": (
        lambda: b'<a xmlns:p="%b"%b/>' % (b"u" * 60 * KIB, repeated(b' p:b%d=""', 5000)),
        "longer than",
    ),
    "attributes of one element": (lambda: b"<a%b/>" % repeated(b' b%d=""', 600_000), "longer than"),
    "attributes of many": (lambda: b"<a%b/>" % repeated(b' b%d=""', 1000) * 900, "too many"),
    "elements": (lambda: b"<a/>" * 2_000_000, "too many"),
    "instructions": (lambda: b"<?a?>" * 1_500_000, "too many"),
    "control characters": (lambda: b"<a>%b</a>" % (b"\1" * 10_000) * 800, "control"),
    "references to them": (lambda: b"<a>%b</a>" % (b"&#1;" * 2500) * 800, "control"),
}


@pytest.mark.parametrize("name", EXPLOSIVE)
def test_xml_that_would_swell_in_the_parser_is_refused(scene, raw, name):
    content, cause = EXPLOSIVE[name]
    body = b"<Delete>%b</Delete>" % content()
    response = send(raw, replace(scene.request(NAMED["DeleteObjects"]), body=body))
    assert response.error == (400, "MalformedXML")
    assert cause in response.xml().findtext("Message")


def test_the_largest_real_delete_is_accepted(raw):
    """1,000 keys of 1,024 bytes, in which every character has to be escaped."""
    raw.request("PUT", "/roomy")
    keys = repeated(b"<Object><Key>%04d" + b"&#34;" * 1020 + b"</Key></Object>", 1000)
    body = b"<Delete>%b</Delete>" % keys
    response = raw.request("POST", "/roomy?delete", {"Content-MD5": checksum("MD5", body)}, body)
    assert len(response.xml().findall("Deleted")) == 1000


@pytest.mark.parametrize(
    "body",
    [b"[" * 200_000, b'{"Statement":' * 1500, b'{"Id": "%b"}' % (b"x" * 200_000), b"9" * 15_000],
    ids=["arrays", "objects", "long", "number"],
)
def test_explosive_json_is_refused_on_both_ports(server, scene, raw, body):
    response = send(raw, replace(scene.request(NAMED["PutBucketPolicy"]), body=body))
    assert response.error == (400, "MalformedPolicy")
    headers = as_root(server) | {"Content-Type": "application/json"}
    for document in (body, b'{"name": %b}' % body, b'{"other": %b}' % body):
        assert admin(server).request("POST", "/v1/_buckets", headers, document).status == 400


@pytest.mark.parametrize("coding", ["http", "aws"])
def test_a_chunk_line_without_an_end_is_refused(scene, raw, coding):
    request = raw.unsigned("PUT", f"/{scene.bucket}/new", DIGEST | {"Transfer-Encoding": "chunked"})
    line, payload = b"1;" + b"x" * MIB, "UNSIGNED-PAYLOAD"
    if coding == "aws":
        request.headers |= {"Content-Encoding": "aws-chunked", "x-amz-decoded-content-length": "1"}
        request.headers["x-amz-trailer"] = "x-amz-checksum-crc32"
        line, payload = b"%x\r\n%b" % (len(line), line), "STREAMING-UNSIGNED-PAYLOAD-TRAILER"
    raw.v4().sign(request, payload)
    with raw.connect() as connection:
        connection.send_head(request)
        connection.write(line)
        response = connection.receive()
    assert response.status == 400 and b"longer than" in response.body


@pytest.mark.parametrize("manner", ["stalls", "closes", "resets"])
def test_a_client_that_stops_midway_leaves_nothing(server, scene, raw, manner):
    before, native = files(server), admin(server)
    length = {"Content-Length": str(3 * MIB)}
    with ExitStack() as stack:
        part, document, upload = [stack.enter_context(one.connect()) for one in (raw, raw, native)]
        begin(part, raw, scene.request(NAMED["UploadPart"]), length)
        begin(document, raw, scene.request(NAMED["DeleteObjects"]), length | DIGEST)
        upload.send_head(
            native.unsigned("PUT", f"/v1/{scene.bucket}/new", length | as_root(server))
        )
        for connection in (part, document, upload):
            connection.write(bytes(2 * MIB))
            linger = struct.pack("ii", manner == "resets", 0)
            connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        wait_until(lambda: len(files(server) - before) == 2)
        if manner == "stalls":
            for connection in (part, document, upload):
                assert b"RequestTimeout" in connection.receive().body
