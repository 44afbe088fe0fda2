"""Parses a request's XML with lxml: no DTD, no entities, no network. Namespaces are ignored.

A document is screened, parsed in a thread, and then copied into `Element`s. lxml's parser releases
the GIL. The other two stages are Python code, so they run on the event loop in short steps.
"""

import asyncio
import secrets
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from types import MappingProxyType
from typing import Any

from s3srv.http import documents
from s3srv.http.documents import Steps
from s3srv.s3.xml_element import Element, malformed
from s3srv.s3.xml_screening import MAX_RUN_BYTES, Screen

MAX_DEPTH = 16
# lxml repeats a namespace's name for every element and attribute in it.
MAX_NAMESPACE_LENGTH = 256

_NO_ATTRIBUTES: Mapping[str, str] = MappingProxyType({})
_TOO_DEEP = "it is nested too deeply"
# A step ends after this many characters of text, with each element counted as a few.
_STEP = 8192
_ELEMENT_WEIGHT = 32


async def parse_in_turns(body: bytes, *roots: str) -> Element:
    """The root element of a document. It must bear one of the names in `roots`, if any."""
    screen = Screen()
    async with documents.turn_to_parse(body):
        parsing = _start_lxml(await documents.in_turns(screen.prepare(body)))
        return await documents.in_turns(_copy(await asyncio.wrap_future(parsing), screen, roots))


def parse(body: bytes, *roots: str) -> Element:
    """The same without a pause, for a document of a few KiB."""
    screen = Screen()
    parsing = _start_lxml(documents.at_once(screen.prepare(body)))
    return documents.at_once(_copy(parsing.result(), screen, roots))


def _start_lxml(document: bytes) -> Future[Any]:
    """In a new thread, because lxml keeps every name that a thread has parsed until it ends."""
    pool = ThreadPoolExecutor(1, "xml")
    try:
        return pool.submit(_run_lxml, document)
    finally:
        pool.shutdown(wait=False)


def _run_lxml(document: bytes, *, lenient: bool = False) -> Any:
    """An iterator of the tree's events, or else why the document is not well-formed."""
    from lxml import etree  # slow to import, and not needed to start

    parser: Any = etree.XMLParser(
        encoding="utf-8",
        load_dtd=False,
        no_network=True,
        resolve_entities=False,
        remove_comments=True,
        remove_pis=not lenient,
        collect_ids=False,
        recover=lenient,
    )
    # A lenient parse stops silently at junk after the root. A missing end marker reveals that.
    end = f"end{secrets.token_hex(8)}" if lenient else ""
    root = None
    with suppress(etree.XMLSyntaxError):
        root = etree.fromstring(document + f"<?{end}?>".encode() if end else document, parser)
    # lxml itself overlooks an error that a warning follows. A namespace need not be a valid URI.
    errors = parser.error_log.filter_from_errors()
    for error in errors:
        if error.type_name != "WAR_NS_URI":
            reason = f"{error.message.strip()}: line {error.line}, column {error.column}"
            return _TOO_DEEP if "Excessive depth" in reason else reason
    if errors and not lenient:
        del root
        return _run_lxml(document, lenient=True)
    whole = f"/processing-instruction('{end}') and not(.//processing-instruction())"
    if root is None or (lenient and not root.xpath(whole)):
        return "it holds something other than one root element"
    return etree.iterwalk(root, events=("start-ns", "start", "end"))


def _copy(events: Any, screen: Screen, roots: tuple[str, ...]) -> Steps[Element]:
    if isinstance(events, str):
        doctype = "a document type declaration is not allowed"
        raise malformed(doctype if screen.saw_doctype else events)
    # For the document and each open element: its children, and the pieces of its text.
    opened: list[tuple[list[Element], list[str]]] = [([], [])]
    work = 0
    for event, node in events:
        if event == "start":
            if len(opened) > MAX_DEPTH:
                raise malformed(_TOO_DEEP)
            opened.append(([], [node.text or ""]))
        elif event == "end":
            children, texts = opened.pop()
            text = "".join(texts)
            work += _ELEMENT_WEIGHT + len(text)
            if children and len(text) > MAX_RUN_BYTES and text.isspace():
                text = ""  # the indentation of a long list
            attributes = _NO_ATTRIBUTES
            if pairs := node.items():
                attributes = {_local(name): screen.unmask(value) for name, value in pairs}
                work += _STEP
            name = _local(node.tag)
            siblings, texts = opened[-1]
            siblings.append(Element(name, attributes, screen.unmask(text), tuple(children)))
            if tail := node.tail:
                texts.append(tail)
                work += len(tail)
            node.clear()  # freeing the whole tree at the end would take too long for one step
        elif len(node[1]) > MAX_NAMESPACE_LENGTH:
            raise malformed(f"a namespace is longer than {MAX_NAMESPACE_LENGTH} characters")
        if work >= _STEP:
            work = 0
            yield
    yield
    (root,) = opened[0][0]
    if roots and root.name not in roots:
        raise malformed(f"the root element must be {roots[0]}")
    return root


def _local(name: str) -> str:
    return name.rpartition("}")[2]
