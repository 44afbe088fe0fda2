"""multipart/form-data bodies, whole, in pieces and damaged."""

from itertools import chain, repeat

import pytest
from urllib3 import encode_multipart_formdata

from tests.auth.support import decode_form, every_split, refused

# Each line nearly is the delimiter.
FILE = b"\r\n--edg\r\n-\r\r\n--Edge--edge\x00\xff\r\n--edg"
BODY, CONTENT_TYPE = encode_multipart_formdata(
    [
        ("Key", "한글/${filename}"),
        ("empty", ""),
        ("x-amz-meta-a", "1"),
        ("X-Amz-Meta-A", ("a filename does not make a file", "2\r\n")),
        ("file", ("C:\\photos\\a; b.jpg", FILE, "image/jpeg")),
        ("submit", "ignored"),
    ],
    "edge",
)


def file_form(disposition, content=b""):
    start = b"--edge\r\ncontent-disposition: form-data; " + disposition
    return start + b"\r\n\r\n" + content + b"\r\n--edge--"


def test_form_is_read_at_every_split():
    for pieces in every_split(BODY):
        form, file = decode_form(CONTENT_TYPE, pieces)
        assert form.fields == {"key": "한글/a; b.jpg", "empty": "", "x-amz-meta-a": "1,2\r\n"}
        assert form.filename == "a; b.jpg"
        assert b"".join(file) == FILE


@pytest.mark.parametrize(
    ("disposition", "filename"),
    [
        (b"name=file", ""),
        (b"NAME=File; filename=a.txt; filename*=utf-8''a.txt", "a.txt"),
        (b'filename="a\\"b; name=x"; name="file"', 'a"b; name=x'),
        (b'filename="folder\\"; name="file"', ""),
    ],
)
def test_dispositions_of_other_clients_are_understood(disposition, filename):
    content_type = 'Multipart/Form-Data; charset=utf-8; Boundary="edge"'
    form, file = decode_form(content_type, [b"preamble\r\n" + file_form(disposition)])
    assert (form.filename, file) == (filename, [])


def test_file_is_passed_on_as_it_arrives_and_uncopied():
    start, end = file_form(b"name=file", b"|").split(b"|")
    block = b"x" * 65536
    _, file = decode_form(CONTENT_TYPE, [start, *repeat(block, 10), end])
    assert [piece is block for piece in file] == [True] * 10


def test_body_cut_short_never_gives_a_whole_file():
    for length in range(BODY.index(FILE) + len(FILE) + len(b"\r\n--edge\r\n")):
        with refused("MalformedPOSTRequest"):
            decode_form(CONTENT_TYPE, [BODY[:length]])


@pytest.mark.parametrize(
    "start", [b"", b"--edge\r\n", b"--edge\r\ncontent-disposition: form-data; name=a\r\n\r\n"]
)
def test_endless_input_before_the_file_is_refused(start):
    with refused("MaxPostPreDataLengthExceededError"):
        decode_form(CONTENT_TYPE, chain([start + b"x"], repeat(b"x" * 1000)))


def test_filename_cannot_multiply_past_the_limit():
    fields = [("key", "${filename}" * 500), ("file", ("n" * 5000, b""))]
    with refused("MaxPostPreDataLengthExceededError"):
        decode_form(CONTENT_TYPE, [encode_multipart_formdata(fields, "edge")[0]])


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        (b'name="file"', b'name="other"', "MalformedPOSTRequest"),
        (b'name="empty"', b"", "MalformedPOSTRequest"),
        (b'name="empty"', b'name="key"', "InvalidArgument"),
        (b"Content-Type:", b"Content-Type", "MalformedPOSTRequest"),
        (b"--Edge", b"--edgeXX", "MalformedPOSTRequest"),
        (b"\r\n\r\n1", b"\r\n\r\n1\r\n--edgeXX", "MalformedPOSTRequest"),
    ],
)
def test_malformed_form_is_refused(old, new, code):
    with refused(code):
        decode_form(CONTENT_TYPE, [BODY.replace(old, new)])


def test_form_needs_a_file():
    with refused("InvalidArgument", "exactly one file"):
        decode_form(CONTENT_TYPE, [file_form(b"name=key")])


@pytest.mark.parametrize(
    ("content_type", "code"),
    [("text/plain", "PreconditionFailed"), ("multipart/form-data", "MalformedPOSTRequest")],
)
def test_content_type_must_give_a_boundary(content_type, code):
    with refused(code):
        decode_form(content_type, [BODY])
