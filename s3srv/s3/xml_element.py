"""A request's parsed XML, as handlers read it."""

import re
from collections.abc import Mapping

from msgspec import Struct

from s3srv.errors import S3Error

_INTEGER = re.compile(r"[+-]?[0-9]{1,19}")


def malformed(reason: str) -> S3Error:
    return S3Error(
        "MalformedXML",
        f"The XML you provided was not well-formed or did not fit the schema: {reason}",
    )


class Element(Struct, frozen=True, gc=False):
    """A parsed element. Whatever a reader requires and does not find is MalformedXML."""

    name: str
    attributes: Mapping[str, str]
    text: str  # exactly as sent, since white space is part of a key
    children: tuple[Element, ...]

    def all(self, name: str) -> list[Element]:
        return [child for child in self.children if child.name == name]

    def find(self, name: str) -> Element | None:
        """The child of this name, which may be absent but not repeated."""
        found = self.all(name)
        if len(found) > 1:
            raise malformed(f"{self.name} has more than one {name}")
        return found[0] if found else None

    def child(self, name: str) -> Element:
        found = self.find(name)
        if found is None:
            raise malformed(f"{self.name} lacks {name}")
        return found

    def get(self, name: str) -> str | None:
        """The text of an optional child."""
        found = self.find(name)
        return None if found is None else found.text

    def require(self, name: str) -> str:
        """The text of a required child."""
        return self.child(name).text

    def texts(self, name: str) -> list[str]:
        return [child.text for child in self.all(name)]

    def integer(self, name: str) -> int | None:
        text = self.get(name)
        if text is None:
            return None
        if not _INTEGER.fullmatch(text.strip()):
            raise malformed(f"{name} must be an integer")
        return int(text)

    def boolean(self, name: str) -> bool | None:
        text = self.get(name)
        if text is None:
            return None
        word = text.strip().lower()
        if word not in ("true", "false"):
            raise malformed(f"{name} must be true or false")
        return word == "true"

    def only(self, *names: str) -> Element:
        """Refuse children of any other name, so that nothing sent is ignored."""
        for child in self.children:
            if child.name not in names:
                raise malformed(f"{child.name} is not expected in {self.name}")
        return self
