import re

import pytest

from tests.console.support import api
from tests.console.user import section

PLOTS = ("Requests a second", "S3 latency", "Writes for each sync window", "Throughput")


def test_the_plots_follow_the_traffic(user, bucket):
    user.open("status")
    user.sees("Healthy")

    def plots_show_writes():
        bucket.put("a", bytes(2048))
        readings = [user.text(f"{section(plot)} .legend .series-0 strong") for plot in PLOTS]
        return all(re.search("[1-9]", reading) for reading in readings)

    user.until(plots_show_writes, "a reading above zero in each plot")
    assert all(user.texts(f"{section(plot)} path.line") for plot in PLOTS)
    user.sees("2 KiB\n1 object in 1 bucket", ".statistics")
    user.sees("free of", section("Space"))
    assert user.texts(f"{section('Space')} progress")


def test_a_task_runs_on_request_and_a_silent_server_is_noticed(user, s3srv):
    def scrubs():
        tasks = api(s3srv, "GET", "_tasks")["tasks"]
        return next(task["runs"] for task in tasks if task["name"] == "scrub")

    before = scrubs()
    user.open("status")
    user.click("Run scrub now")
    user.until(lambda: scrubs() > before, "the scrub")
    user.use_network(offline=True)
    user.sees("No answer", ".page-header")
    user.use_network()
    user.sees("Healthy", ".page-header")
    assert all("ERR_INTERNET_DISCONNECTED" in line for line in user.complaints())


def test_a_point_holds_what_happened_between_two_readings(user):
    def reading(second, requests, latency, windows, writes, started="then"):
        traffic = {"requests": requests, "server_errors": 0, "bytes_in": 0, "bytes_out": 0}
        return {
            "now": f"2026-01-01T00:00:{second:02}Z",
            "started": started,
            "s3": traffic | {"latency": latency},
            "native": traffic,
            "syncs": {"windows": windows, "writes": writes},
            "latency_bounds": [0.1, 0.2],
        }

    def between(*readings):
        source = """const main = document.querySelector("script").src;
            return import(new URL("pages/rates.js", main)).then((m) => m.between(...arguments))"""
        return user.script(source, *readings)

    user.open()
    before = reading(0, 900, [900, 0, 0], 10, 10)
    point = between(before, reading(2, 1000, [900, 100, 0], 15, 50))
    measured = [point[name] for name in ("s3", "median", "p99", "writesPerWindow")]
    assert measured == pytest.approx([50, 0.15, 0.199, 8])
    assert between(before, reading(2, 5, [5, 0, 0], 20, 20, started="later")) is None
