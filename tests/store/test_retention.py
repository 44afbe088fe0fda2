"""A default retention in years ends by the calendar."""

from datetime import UTC, datetime

import pytest

from s3srv.index.configs import DefaultRetention


def seconds(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("written", "period", "until"),
    [
        ("2026-12-23T10:00:05", {"years": 7}, "2033-12-23T10:00:05"),
        ("2027-03-01T00:00:00", {"years": 1}, "2028-03-01T00:00:00"),
        ("2028-02-29T12:00:00", {"years": 4}, "2032-02-29T12:00:00"),
        ("2028-02-29T12:00:00", {"years": 1}, "2029-03-01T12:00:00"),
        ("2027-01-31T23:59:59", {"years": 100}, "2127-01-31T23:59:59"),
        ("2028-01-01T00:00:00", {"days": 365}, "2028-12-31T00:00:00"),
    ],
)
def test_a_default_retention_ends_by_the_calendar(disk, written, period, until):
    disk.time = seconds(written)
    bucket = disk.bucket(
        lock_enabled=True, default_retention=DefaultRetention("COMPLIANCE", **period)
    )
    assert disk.put(bucket, "k", b"x").retention.until == seconds(until)
