"""The XML reader and writer."""

import asyncio
import threading
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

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
        (b"<![CDATA[<!DOCTYPE html>]]>", "<!DOCTYPE html>"),
        (b"a<!-- b -->c<?d e?>f<G/>h", "acfh"),
        (b"\xef\xbf\xbe\xef\xbf\xbd", "\ufffe\ufffd"),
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
        b"<!DOCTYPE A><A/>",
        b"<A>&e;</A>",
        b'<A><p:B/><C xml:space="warns"/></A>',
        b'<A xmlns="not a URI"/>junk',
        b'<A xmlns="not a URI"><B></A>',
        pytest.param(b"<A>%b</A>" % (b"x<!---->" * 20_000), id="a long text in short runs"),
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


def test_a_namespace_need_not_be_a_valid_uri():
    assert xml.parse(b'<A xmlns="http://s3.amazonaws.com/doc/2006-03-01/ ">a</A>', "A").text == "a"


def test_text_is_read_exactly_wherever_a_long_document_is_sliced():
    key = b"<Key><![CDATA[<&#1;<\x01]]>&#1;\xc3\xa9</Key>"
    for shift in range(len(key)):
        root = xml.parse(b"<A>%b%b</A>" % (b" " * (16_340 + shift), key * 2), "A")
        assert root.texts("Key") == ["<&#1;<\x01\x01é"] * 2


def test_a_long_list_may_be_indented():
    assert len(xml.parse(b"<A>%b</A>" % (b"\n        <B/>" * 10_000), "A").children) == 10_000


def test_lxml_runs_in_a_thread_that_ends_so_that_the_names_it_has_seen_are_freed(monkeypatch):
    threads, real = [], etree.fromstring

    def watched(*arguments):
        threads.append(threading.current_thread())
        return real(*arguments)

    monkeypatch.setattr(etree, "fromstring", watched)
    assert asyncio.run(xml.parse_in_turns(b"<A>a</A>", "A")).text == "a"
    (thread,) = threads
    thread.join(30)
    assert not thread.is_alive()


def test_a_long_document_is_parsed_over_many_turns_of_the_loop(monkeypatch):
    steps = []

    async def step(_):
        steps.append(None)

    monkeypatch.setattr("s3srv.pacing.Pacer.step", step)
    body = b"<A>%b</A>" % (b"<B>%b</B>" % (b"x" * 93) * 10_000)
    assert len(asyncio.run(xml.parse_in_turns(body, "A")).children) == 10_000
    assert len(steps) > len(body) // 16_384 + 10_000 // 256  # to screen it, and to copy it


def test_an_error_quotes_only_the_ends_of_long_input():
    reply = error_reply(S3Error("NoSuchKey", "m" * 10**6 + " why", Key="k" * 10**6), "1")
    assert len(reply.body) < 40_000
    assert ElementTree.fromstring(reply.body).findtext("Message").endswith(" why")
