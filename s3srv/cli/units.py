"""Sizes, counts, durations and times as people type them, and as people read them.

What could be read in two ways, such as 1,5GB or 01/02/2026, is refused with the way to write it.
"""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from email.utils import parsedate_to_datetime

from s3srv.errors import OperatorError

_NO_LIMIT = ("none", "unlimited", "off")
_LARGEST = 2**63 - 1
_NUMBER = r"[0-9]{1,30}(?:\.[0-9]{1,30})?|\.[0-9]{1,30}"
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,_' ])[0-9]{3}(?:\1[0-9]{3})*(?![0-9,])")
_SIZE = re.compile(rf"({_NUMBER}) ?(?:([kmgtpe])(i?))?(?:b|bytes?)?")
_COUNT = re.compile(rf"({_NUMBER}) ?([km]?)")
_PREFIXES = "kmgtpe"
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
    **dict.fromkeys(("w", "week", "weeks"), 7 * 86400),
}
_TERM = re.compile(rf"({_NUMBER}) ?([a-z]+) ?")
_MONTHS_OR_MINUTES = re.compile(r"[^A-Z]*[0-9] ?M(?: ago)?\s*")
_CLOCK = re.compile(r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?")
_TWELVE_HOUR = re.compile(r"(?<![^ ])(1[0-2]|0?[1-9])((?::[0-9]{2}){0,2}) ?([ap])m\b")
_DAYS_BACK = {"today": 0, "yesterday": 1, "tomorrow": -1}
_YEAR_FIRST = re.compile(r"([0-9]{4})([-/.])([0-9]{1,2})\2([0-9]{1,2})(?![0-9])")
_ONE_DIGIT_HOUR = re.compile(r"(?<![^ T])(?=[0-9]:[0-9]{2})")
_SPELT_DATE = re.compile(r"^([0-9]{1,2} [a-z]+|[a-z]+ [0-9]{1,2}),? ([0-9]{4}),?")
_HTTP_DATE = re.compile(r".*[A-Z]{3}.* [0-9]{4} .*(?:GMT|UTC|[-+][0-9]{4})")


def parse_size(text: str) -> int | None:
    """Bytes, or None for no limit. MB and M are 1000², MiB and Mi are 1024²."""
    plain = _ungrouped(text)
    if plain in _NO_LIMIT:
        return None
    match = _SIZE.fullmatch(plain)
    if match is None or ("." in match[1] and not match[2]):
        raise OperatorError(f"{text!r} is not a size; write one like 10GiB, 1.5TB, 500 MB or none")
    power = _PREFIXES.index(match[2]) + 1 if match[2] else 0
    return _bounded(text, Decimal(match[1]) * (1024 if match[3] else 1000) ** power)


def parse_count(text: str) -> int | None:
    """A number of things, or None for no limit."""
    plain = _ungrouped(text)
    if plain in _NO_LIMIT:
        return None
    match = _COUNT.fullmatch(plain)
    if match is None or ("." in match[1] and not match[2]):
        raise OperatorError(f"{text!r} is not a count; write one like 5000, 10k, 1.5M or none")
    return _bounded(text, Decimal(match[1]) * {"": 1, "k": 1000, "m": 1000**2}[match[2]])


def parse_past(text: str, now: datetime) -> datetime:
    """A time, or a duration that counts back from `now`."""
    _refuse_months(text)
    seconds = _duration(_plain(text).removeprefix("-").removesuffix(" ago"))
    return _moment(text, now) if seconds is None else _shifted(text, now, -seconds)


def parse_future(text: str, now: datetime) -> datetime:
    """A time, or a duration that counts on from `now`. A bare number is seconds."""
    _refuse_months(text)
    plain = _plain(text).removeprefix("+").removeprefix("in ")
    seconds = _duration(f"{plain}s" if plain.isdigit() and len(plain) < 8 else plain)
    return _moment(text, now) if seconds is None else _shifted(text, now, seconds)


def format_size(size: int) -> str:
    value, unit = float(size), "B"
    for larger in ("KiB", "MiB", "GiB", "TiB", "PiB", "EiB"):
        if value < 1023.95:
            break
        value, unit = value / 1024, larger
    return f"{value:.1f}".removesuffix(".0") + f" {unit}"


def format_time(moment: datetime) -> str:
    """In local time, in a form that `parse_past` reads."""
    with suppress(OverflowError, ValueError):
        moment = moment.astimezone()
    return moment.isoformat(" ", "seconds")


def format_duration(seconds: float) -> str:
    """The two largest units."""
    parts: list[str] = []
    rest = round(seconds)
    for unit in "dhms":
        whole, rest = divmod(rest, _SECONDS[unit])
        if whole or parts:
            parts.append(f"{whole}{unit}" if whole else "")
    return "".join(parts[:2]) or "0s"


def _plain(text: str) -> str:
    """Without the odd spaces, marks and wide digits that come with pasting. A power stays one."""
    kept = (c for c in text if unicodedata.category(c) != "Cf")
    folded = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in kept
    )
    return " ".join("".join(folded).lower().split())


def _ungrouped(text: str) -> str:
    """One comma before a unit stays, to be refused: 1,500 GB is 1.5 GB to much of the world."""
    plain = _plain(text)
    match = _GROUPED.match(plain)
    if match is None or (match[0].count(",") == 1 and plain[match.end() :]):
        return plain
    return match[0].replace(match[1], "") + plain[match.end() :]


def _bounded(text: str, number: Decimal) -> int:
    if number > _LARGEST:
        raise OperatorError(f"{text!r} is too large; write none for no limit")
    return int(number)


def _refuse_months(text: str) -> None:
    if _MONTHS_OR_MINUTES.fullmatch(text):
        raise OperatorError(f"{text!r} could be minutes or months; write one like 30m or 30d")


def _duration(plain: str) -> float | None:
    terms = _TERM.findall(plain)
    if not terms or _TERM.sub("", plain) or any(unit not in _SECONDS for _, unit in terms):
        return None
    return sum(float(number) * _SECONDS[unit] for number, unit in terms)


def _shifted(text: str, now: datetime, seconds: float) -> datetime:
    try:
        return now + timedelta(seconds=seconds)
    except OverflowError:
        raise OperatorError(
            f"{text!r} is too far from now; write a shorter duration, such as 30d"
        ) from None


def _moment(text: str, now: datetime) -> datetime:
    """A time without a zone is local, and a day without a time is its start."""
    try:
        return _read_moment(_plain(text), now).astimezone(UTC)
    except ValueError, OverflowError, OSError:
        raise OperatorError(
            f"{text!r} is not a time; write one like 2h, 2026-03-31, "
            "'2026-03-31 14:00' or 2026-03-31T14:00:00Z"
        ) from None


def _read_moment(plain: str, now: datetime) -> datetime:
    if plain == "now":
        return now
    plain = _TWELVE_HOUR.sub(_as_24_hour, plain)
    day, _, clock = (f"today {plain}" if _CLOCK.fullmatch(plain) else plain).partition(" ")
    if day in _DAYS_BACK:
        date = now.astimezone().date() - timedelta(days=_DAYS_BACK[day])
        return datetime.combine(date, time.fromisoformat(_iso(clock or "00:00")))
    if plain.startswith("@"):
        return datetime.fromtimestamp(float(plain[1:]), UTC)
    if _HTTP_DATE.fullmatch(plain.upper()):
        moment = parsedate_to_datetime(plain)
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    plain = _SPELT_DATE.sub(_as_iso_date, plain)
    if plain.isdigit() and len(plain) != 8:
        raise ValueError(plain)
    return datetime.fromisoformat(_iso(plain))


def _as_24_hour(clock: re.Match[str]) -> str:
    return f"{int(clock[1]) % 12 + (12 if clock[3] == 'p' else 0):02}{clock[2] or ':00'}"


def _as_iso_date(date: re.Match[str]) -> str:
    day, month = sorted(date[1].split())  # digits sort first
    return datetime.strptime(f"{day} {month[:3]} {date[2]}", "%d %b %Y").date().isoformat()


def _iso(plain: str) -> str:
    text = re.sub(r" ?(?:UTC|GMT|Z)$", "+00:00", plain.upper())
    text = _YEAR_FIRST.sub(lambda date: f"{date[1]}-{date[3]:0>2}-{date[4]:0>2}", text, count=1)
    text = re.sub(r" (?=[-+][0-9:]+$)", "", _ONE_DIGIT_HOUR.sub("0", text))
    # Python would take what follows a bare date for its time, even a zone.
    return re.sub(r"^([0-9]{4}-[0-9]{2}-[0-9]{2})(?=[-+])", r"\1T00:00", text)
