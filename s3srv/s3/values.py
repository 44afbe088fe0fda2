"""Single values in headers and query parameters. One that cannot be read is refused by name."""

from collections.abc import Collection, Mapping

from s3srv.errors import S3Error, invalid_argument
from s3srv.multipart.rules import MAX_PARTS


def whole_number(values: Mapping[str, str], name: str) -> int | None:
    text = values.get(name)
    if text is None:
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 20):
        raise invalid_argument(name, text, f"Provided {name} not an integer of zero or more")
    return int(text)


def page_size(values: Mapping[str, str], name: str, most: int = 1000) -> int:
    asked = whole_number(values, name) if values.get(name) else None
    return most if asked is None else min(asked, most)


def part_number(query: Mapping[str, str]) -> int:
    text = query.get("partNumber", "")
    if not (text.isascii() and text.isdigit() and len(text) < 20 and 1 <= int(text) <= MAX_PARTS):
        message = f"Part number must be an integer between 1 and {MAX_PARTS}, inclusive"
        raise invalid_argument("partNumber", text, message)
    return int(text)


def one_of[Word: str](values: Mapping[str, str], name: str, words: Collection[Word]) -> Word | None:
    text = values.get(name)
    if text is None:
        return None
    for word in words:
        if word == text:
            return word
    raise invalid_argument(name, text, f"{name} must be one of: {', '.join(words)}.")


def flag(values: Mapping[str, str], name: str) -> bool | None:
    text = values.get(name)
    if text is None:
        return None
    if text.lower() not in ("true", "false"):
        raise invalid_argument(name, text, f"{name} must be true or false.")
    return text.lower() == "true"


def refuse_headers(headers: Mapping[str, str], *names: str) -> None:
    for name in names:
        if name in headers:
            message = f"The header {name} implies functionality that is not implemented."
            raise S3Error("NotImplemented", message, Header=name)
