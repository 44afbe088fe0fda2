"""The XML reader and writer."""

from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from s3srv.errors import S3Error
from s3srv.s3 import xml
from s3srv.s3.reply import error_reply

texts = st.text(st.characters(codec="utf-8") | st.sampled_from("&<>#;x1]\r\n\t\0\x01\ufffe "))
quick = settings(derandomize=True, deadline=None, max_examples=200)


@quick
@given(texts)
def test_any_text_that_is_written_is_read_back(text):
    assert xml.parse(xml.document("A", xml.leaf("Key", text)), "A").require("Key") == text


@quick
@given(texts)
def test_any_error_is_a_document_that_a_strict_parser_reads(text):
    reply = error_reply(S3Error("NoSuchKey", text, Key=text), "1")
    assert ElementTree.fromstring(reply.body).findtext("Code") == "NoSuchKey"


@pytest.mark.parametrize(
    ("content", "text"),
    [
        (b"a\x01b", "a\x01b"),
        (b"a&#1;b&#x1F;", "a\x01b\x1f"),
        (b"<![CDATA[&#1;<]]>", "&#1;<"),
        (b"&amp;#1;", "&#1;"),
        (b" a&#13;\n", " a\r\n"),
    ],
)
def test_text_is_read_exactly(content, text):
    assert xml.parse(b"<A><Key>%s</Key></A>" % content, "A").require("Key") == text


@pytest.mark.parametrize(
    ("declared", "saved"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-16", "utf-16"),
        ("windows-1252", "cp1252"),
        ("ISO-8859-1", "latin-1"),
        ("GBK", "gbk"),
        ("utf-16", "utf-8"),  # What .NET's StringWriter leads to.
    ],
)
def test_a_byte_order_mark_or_a_declared_code_page_is_followed(declared, saved):
    body = f'<?xml version="1.0" encoding="{declared}"?>\r\n<A>café</A>\r\n'.encode(saved)
    assert xml.parse(body, "A").text == "café"


@pytest.mark.parametrize("start", ["", '<?xml version="1.0" encoding="cp99999"?>'])
def test_a_code_page_is_never_guessed(start):
    with pytest.raises(S3Error, match="save it as UTF-8"):
        xml.parse(f"{start}<A>café</A>".encode("cp1252"), "A")


def test_namespaces_are_ignored():
    root = xml.parse(b'<s:A xmlns:s="one" xmlns="two"><B s:type="x"/></s:A>', "A")
    assert root.child("B").attributes == {"type": "x"}


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"<A>",
        b"<B/>",
        b"<A>\xff</A>",
        b"<A>&#xD800;</A>",
        b'<!DOCTYPE A [<!ENTITY e "x">]><A>&e;</A>',
        b"<A>" * 100 + b"</A>" * 100,
        pytest.param(b"<A>" + b"<B/>" * xml.MAX_ELEMENTS + b"</A>", id="too many elements"),
    ],
)
def test_a_bad_document_is_malformed(body):
    with pytest.raises(S3Error, match="MalformedXML"):
        xml.parse(body, "A")


@pytest.mark.parametrize(
    ("read", "reason"),
    [
        (lambda root: root.require("Absent"), "A lacks Absent"),
        (lambda root: root.get("Twice"), "more than one Twice"),
        (lambda root: root.integer("Word"), "Word must be an integer"),
        (lambda root: root.boolean("Word"), "Word must be true or false"),
        (lambda root: root.only("Twice"), "Word is not expected in A"),
    ],
)
def test_a_schema_error_names_its_element(read, reason):
    with pytest.raises(S3Error, match=reason):
        read(xml.parse(b"<A><Twice/><Twice/><Word>w</Word></A>", "A"))
