"""Reads the examples of a Markdown page, and the comments that test_examples.py describes."""

import re
import textwrap
from dataclasses import dataclass, field
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
MARKDOWN = MarkdownIt("commonmark").enable("table")

LANGUAGES = ("sh", "python", "js")
# A block with one of these labels would look like an example, and never be run.
OTHER_SPELLINGS = ("bash", "shell", "console", "zsh", "py", "python3", "pycon", "javascript")
COMMENT = re.compile(r"<!--\s*test:\s*(\w+)(.*?)-->", re.DOTALL)


@dataclass
class Example:
    line: int = 0  # of the page, at which the code begins
    language: str = ""
    code: str = ""
    prints: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)
    fails: bool = False
    file: str | None = None
    skip: str | None = None
    quotes: str | None = None
    is_output: bool = False

    @property
    def runs(self):
        return not (self.skip or self.file or self.quotes)


def read_examples(text):
    """Raises ValueError for a comment that is misspelt or misplaced."""
    examples, pending = [], Example()

    def add(line, language, code):
        nonlocal pending
        if language in OTHER_SPELLINGS:
            raise ValueError(f"line {line}: label the block as one of {LANGUAGES}")
        if pending.is_output and examples and examples[-1].runs:
            examples[-1].prints += code.splitlines()
        elif not pending.is_output and (language in LANGUAGES or pending.file or pending.quotes):
            pending.line, pending.language, pending.code = line, language, code
            examples.append(pending)
        elif pending != Example():
            raise ValueError(f"line {line}: the test comment does not fit this block")
        pending = Example()

    for token in MARKDOWN.parse(text):
        if token.type == "fence":
            add(token.map[0] + 2, token.info.strip(), token.content)
        elif token.type == "html_block":
            for word, rest in COMMENT.findall(token.content):
                if word in LANGUAGES:
                    add(token.map[0] + 2, word, textwrap.dedent(rest).strip() + "\n")
                elif not _apply(pending, word, rest.strip()):
                    raise ValueError(f"line {token.map[0] + 1}: cannot read `test: {word}{rest}`")
        elif any(
            c.type == "html_inline" and COMMENT.match(c.content) for c in token.children or ()
        ):
            raise ValueError(f"line {token.map[0] + 1}: a test comment must begin its line")
    if pending != Example():
        raise ValueError("the last test comment has no block after it")
    return examples


def _apply(example, word, rest):
    match word, bool(rest):
        case "prints", True:
            example.prints += rest.splitlines()
        case "needs", True:
            example.needs += rest.split()
        case "file", True:
            example.file = rest
        case "skip", True:
            example.skip = rest
        case "quotes", True:
            example.quotes = rest
        case "fails", False:
            example.fails = True
        case "output", False:
            example.is_output = True
        case _:
            return False
    return True
