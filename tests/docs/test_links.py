"""Every relative link in the manual leads to a file, and every #anchor to a heading."""

import functools
import re
from collections import Counter
from itertools import pairwise
from urllib.parse import unquote, urlsplit

import pytest

from tests.docs.pages import DOCS, MARKDOWN, ROOT

PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])


@functools.cache
def anchors_of(page):
    """As GitHub makes them. A repeated heading gets -1, -2 and so on."""
    anchors, seen = set(), Counter()
    for opening, inline in pairwise(MARKDOWN.parse(page.read_text())):
        if opening.type == "heading_open":
            text = "".join(c.content for c in inline.children if c.type in ("text", "code_inline"))
            anchor = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            anchors.add(f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor)
            seen[anchor] += 1
    return anchors


def broken_links(page):
    for token in MARKDOWN.parse(page.read_text()):
        for child in token.children or ():
            link = child.attrs.get("href") or child.attrs.get("src")
            if link and not (url := urlsplit(link)).scheme:
                target = page.parent / unquote(url.path) if url.path else page
                anchor = unquote(url.fragment) if target.suffix == ".md" else ""
                if not target.exists() or (anchor and anchor not in anchors_of(target)):
                    yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_links_resolve(page):
    broken = list(broken_links(page))
    assert not broken, "\n".join(broken)


def test_a_missing_file_and_a_missing_heading_are_found(tmp_path):
    (tmp_path / "b.md").write_text("# `s3srv env`, and more\n## Keys\n## Keys\n```\n# Code\n```\n")
    (tmp_path / "a.md").write_text(
        "# Top\n[1](#top) [2](b.md#s3srv-env-and-more) [3](b.md#keys-1) [4](https://a.test/x)\n"
        "[5](c.md) [6](b.md#code) ![7](d.png)\n\n| A |\n|---|\n| [8](#keys) |\n"
    )
    assert list(broken_links(tmp_path / "a.md")) == ["c.md", "b.md#code", "d.png", "#keys"]
