"""SIGTERM drains; SIGHUP restarts into the installed version, or else carries on."""

import os
import pty
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

import pytest

from conformance.endpoint import clean_environment
from conformance.server import COMMAND
from s3srv.server.discovery import RunningServer, announce
from tests.server.support import admin, begin_upload, is_closed, wait_for_log, wait_until

CANNOT_LOAD = "import os; os.write(2, b'half installed'); os._exit(1)"
CANNOT_OPEN = """
from s3srv.errors import OperatorError
from s3srv.store.store import Store

async def refuse(*arguments):
    raise OperatorError("this format is not supported")

Store.open = refuse
"""
NEW_VERSION = """
from s3srv.admin import health
health.why_not_ready = lambda state: "the new version"
"""


@pytest.fixture
def upgradable(start, tmp_path):
    """Starts a server whose `install(code)` changes what its command runs from then on."""
    site = tmp_path / "site"
    site.mkdir()

    def start_upgradable(*flags, **options):
        server = start(*flags, env={"PYTHONPATH": str(site)}, **options)
        server.install = (site / "sitecustomize.py").write_text
        return server

    return start_upgradable


def run_reload(data, *flags):
    """Without the code that a test has installed for the server."""
    command = [*COMMAND, "reload", "--data", data, *flags]
    return subprocess.run(command, env=clean_environment(), capture_output=True, text=True)


@contextmanager
def writers(server):
    """Write throughout the block, without retries; then check that every write stands."""
    raw, stop = server.endpoint.raw(), threading.Event()

    def write(name, reuse):
        numbers = count()
        while not stop.is_set():
            with raw.connect() as connection:
                for number in numbers:
                    put = raw.signed("PUT", f"/box/{name}-{number}", body=b"x")
                    reply = connection.send(put)
                    assert reply.status == 200
                    if stop.wait(0.02) or not reuse or reply.headers["Connection"] == "close":
                        break
        return next(numbers)

    with ThreadPoolExecutor(4) as pool:
        results = [pool.submit(write, name, name % 2) for name in range(4)]
        try:
            yield
        finally:
            stop.set()
    pages = server.client().get_paginator("list_objects_v2").paginate(Bucket="box")
    assert sum(page["KeyCount"] for page in pages) == sum(each.result() for each in results) > 0


def test_sigterm_finishes_the_requests_in_flight_and_closes_idle_connections(start):
    server = start()
    raw = server.endpoint.raw()
    with raw.connect() as busy, raw.connect() as idle:
        assert idle.send(raw.signed("GET", "/")).status == 200
        begin_upload(busy, raw, "/box/key", b"body")
        server.process.terminate()
        assert is_closed(idle)
        assert admin(server).request("GET", "/readyz").status == 503
        assert admin(server).request("GET", "/livez").status == 200
        busy.write(b"body")
        reply = busy.receive()
        assert (reply.status, reply.headers["Connection"]) == (200, "close")
    assert server.process.wait(30) == 0
    assert not (server.data / "server.json").exists()
    assert server.start().endpoint.raw().request("GET", "/box/key").body == b"body"


@pytest.mark.parametrize(
    ("drain", "signals"), [("0.2", [signal.SIGTERM]), ("600", [signal.SIGINT, signal.SIGINT])]
)
def test_the_drain_ends_at_its_limit_or_at_a_second_interrupt(start, drain, signals):
    server = start("--drain-seconds", drain)
    raw = server.endpoint.raw()
    with raw.connect() as stalled:
        begin_upload(stalled, raw, "/box/key", b"body")
        for each in signals:
            server.process.send_signal(each)
            wait_for_log(server, "Stopping")
        assert server.process.wait(20) == 0
    assert "Traceback" not in server.log.read_text()


@pytest.mark.parametrize("tls", [False, True], ids=["http", "https"])
@pytest.mark.slow
def test_sighup_under_load_starts_the_new_version_and_fails_no_request(upgradable, tls):
    server = upgradable(tls=tls)
    server.install(NEW_VERSION)
    with writers(server):
        for restarts in 1, 2:
            server.process.send_signal(signal.SIGHUP)
            wait_for_log(server, "Restarted", restarts)
    assert admin(server).request("GET", "/readyz").body == b"the new version\n"
    assert server.stop() == 0


def test_sighup_waits_for_an_upload_while_serving_others_and_keeps_idle_connections(start):
    server = start()
    raw, health = server.endpoint.raw(), admin(server)
    with raw.connect() as busy, raw.connect() as idle, health.connect() as idle_admin:
        begin_upload(busy, raw, "/box/key", b"body")
        server.process.send_signal(signal.SIGHUP)
        wait_for_log(server, "Waiting for requests in flight")
        assert raw.request("GET", "/").status == 200
        busy.write(b"body")
        assert busy.receive().status == 200
        wait_for_log(server, "Restarted")
        assert idle.send(raw.signed("GET", "/box/key")).body == b"body"
        assert idle_admin.send(health.signed("GET", "/readyz")).status == 200


@pytest.mark.parametrize(
    ("code", "reason"),
    [(CANNOT_LOAD, "load: half installed"), (CANNOT_OPEN, "this format is not supported")],
    ids=["cannot load", "cannot open the store"],
)
@pytest.mark.slow
def test_a_successor_that_cannot_start_leaves_the_old_server_serving(upgradable, code, reason):
    server = upgradable()
    server.install(code)
    with writers(server):
        server.process.send_signal(signal.SIGHUP)
        wait_for_log(server, reason)
        assert admin(server).request("GET", "/readyz").status == 200
    server.install(NEW_VERSION)
    server.process.send_signal(signal.SIGHUP)
    wait_until(lambda: admin(server).request("GET", "/readyz").body == b"the new version\n")


def test_a_restart_is_given_up_rather_than_cut_a_request(start):
    server = start("--drain-seconds=0.2")
    raw = server.endpoint.raw()
    with raw.connect() as busy:
        begin_upload(busy, raw, "/box/key", b"body")
        server.process.send_signal(signal.SIGHUP)
        wait_for_log(server, "Not restarting")
        busy.write(b"body")
        assert busy.receive().status == 200


@pytest.mark.slow
def test_reload_returns_once_the_new_version_serves_and_fails_if_it_is_refused(upgradable):
    server = upgradable()
    server.install(CANNOT_OPEN)
    for attempts in 1, 2:  # the first refusal must not pass for the second's
        refused = run_reload(server.data)
        assert refused.returncode == 1 and "this format is not supported" in refused.stderr
        assert server.log.read_text().count("Not restarting") == attempts
    assert admin(server).request("GET", "/readyz").status == 200
    server.install(NEW_VERSION)
    assert run_reload(server.data).returncode == 0
    assert "Restarted" in server.log.read_text()
    assert admin(server).request("GET", "/readyz").body == b"the new version\n"


def test_reload_fails_if_the_restart_outlasts_its_wait(upgradable):
    server = upgradable()
    server.install("import time; time.sleep(50)")
    late = run_reload(server.data, "--timeout-seconds=0.2")
    assert late.returncode == 1 and "has not ended after 0.2 s" in late.stderr


def test_sigterm_during_a_restart_stops_the_server(upgradable):
    server = upgradable()
    server.install("import time; time.sleep(50)")
    server.process.send_signal(signal.SIGHUP)
    wait_for_log(server, "Restarting")
    server.process.terminate()
    assert server.process.wait(20) == 0


@pytest.mark.parametrize(
    ("arguments", "complaint", "status"),
    [([], "not an s3srv server", None), (["s3srv", "serve"], "has stopped", -signal.SIGHUP)],
    ids=["another program has the id", "the server dies"],
)
def test_reload_signals_only_a_server_and_notices_its_end(tmp_path, arguments, complaint, status):
    with subprocess.Popen(["sh", "-c", "read line", *arguments], stdin=subprocess.PIPE) as process:
        running = RunningServer(process.pid, "", "", "us-east-1", None)
        announce(tmp_path, running)
        deleter = threading.Thread(target=process.wait)
        deleter.start()
        done = run_reload(tmp_path)
        assert (done.returncode, process.returncode) == (1, status)
        assert complaint in done.stderr
    deleter.join()


def test_closing_the_terminal_stops_the_server_rather_than_restart_it(tmp_path):
    window, terminal = pty.openpty()
    command = [*COMMAND, "serve", "--address=127.0.0.1:0", "--admin-address=127.0.0.1:0"]
    server = subprocess.Popen(
        command, cwd=tmp_path, env=clean_environment(), stdout=terminal, stderr=terminal
    )
    try:
        os.close(terminal)
        assert b"ready" in os.read(window, 1000)
        os.close(window)
        server.send_signal(signal.SIGHUP)
        server.wait(20)
        assert not (tmp_path / "s3srv-data/server.json").exists()
    finally:
        server.kill()
