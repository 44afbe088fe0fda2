"""Sizes and times as people type them."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from s3srv.cli import units
from s3srv.errors import OperatorError

NOW = datetime(2026, 4, 2, 10, 0, tzinfo=UTC)


@pytest.fixture(autouse=True)
def two_hours_east():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "EAST-2")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("size", "spellings"),
    [
        (
            10 * 2**30,
            ["10GiB", "10 gib", "10Gi", " 10\xa0GiB\r\n", "10,737,418,240", "\ufeff10GiB"],
        ),
        (500 * 10**6, ["500 MB", "500M", "0.5GB", ".5g", "500 000 000 bytes", "500_000kB"]),
        (0, ["0", "0B"]),
        (None, ["none", "Unlimited"]),
    ],
)
def test_sizes(size, spellings):
    assert [units.parse_size(text) for text in spellings] == [size] * len(spellings)


@pytest.mark.parametrize(
    "text", ["", "GB", "-1", "1,5GB", "1,500 GB", "1.5", "10 XB", "1e3", "9999EB", "5 10GB", "10²"]
)
def test_a_size_in_doubt_is_refused(text):
    with pytest.raises(OperatorError, match="write"):
        units.parse_size(text)


def test_counts():
    spellings = ["5000", "5,000", "5k", "0.005M", "none"]
    assert [units.parse_count(text) for text in spellings] == [5000] * 4 + [None]
    with pytest.raises(OperatorError, match="not a count"):
        units.parse_count("5.000")


@pytest.mark.parametrize(
    "text", ["90m", "1.5h", "1h30m", "1H 30M", "5400s", "1 hour 30 minutes", "90 min"]
)
def test_a_duration_counts_back_or_on(text):
    span = timedelta(minutes=90)
    assert units.parse_past(text, NOW) == units.parse_past(f"{text} ago", NOW) == NOW - span
    assert units.parse_future(text, NOW) == units.parse_future(f"in {text}", NOW) == NOW + span


@pytest.mark.parametrize(
    "text",
    [
        "2026-04-01T07:30:00Z",
        "2026-04-01t07:30:00.000z",
        "2026-04-01 07:30 UTC",
        "2026-04-01 03:30:00 -04:00",
        "2026-04-01 09:30",
        "2026/4/1 9:30",
        "2026-04-01 9:30 AM",
        "1 Apr 2026 09:30",
        "April 1, 2026, 9:30 am",
        "yesterday 9:30",
        "Wed, 01 Apr 2026 07:30:00 GMT",
        "@1775028600",
    ],
)
def test_a_time_without_a_zone_is_local(text):
    assert units.parse_past(text, NOW) == datetime(2026, 4, 1, 7, 30, tzinfo=UTC)


def test_a_day_is_its_start_and_a_clock_time_is_todays():
    start = datetime(2026, 4, 1, 22, 0, tzinfo=UTC)
    for text in "2026-04-02", "20260402", "today", "0:00", "12:00 am":
        assert units.parse_past(text, NOW) == start
    assert units.parse_past("12:00 PM", NOW) == units.parse_past("2026-04-02 12pm", NOW) == NOW
    assert units.parse_future("2:30 pm", NOW) == NOW + timedelta(minutes=150)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "5",
        "2026",
        "01/02/2026",
        "2026-02-30",
        "1M",
        "2 months",
        "@nan",
        "9" * 20 + "w",
        "14:00pm",
    ],
)
def test_a_time_in_doubt_is_refused(text):
    with pytest.raises(OperatorError):
        units.parse_past(text, NOW)


def test_what_is_printed_can_be_typed_again():
    assert units.parse_past(units.format_time(NOW), NOW) == NOW
    sizes = {0: "0 B", 1023: "1023 B", 1536: "1.5 KiB", 2**20 - 1: "1 MiB", 10 * 2**30: "10 GiB"}
    assert {size: units.format_size(size) for size in sizes} == sizes
    spans = {0: "0s", 61: "1m1s", 3601: "1h", 90061: "1d1h"}
    assert {seconds: units.format_duration(seconds) for seconds in spans} == spans
