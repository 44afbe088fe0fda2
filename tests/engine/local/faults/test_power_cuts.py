"""Real power cuts, of a real file system under a real server. kill -9 leaves the page cache."""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from conformance.server import StartError
from s3srv.engine.local import checkpoints
from s3srv.engine.local.directory import Layout
from tests.engine.local.faults import long_only
from tests.engine.local.faults.client import Client, Refused
from tests.engine.local.faults.control import start_altered
from tests.engine.local.faults.ledger import Ledger
from tests.engine.local.faults.load import Writer, audit
from tests.engine.local.faults.volumes import KINDS, MIB, server_on_volume

WRITERS = 6


class Trial:
    def __init__(self, server, volume):
        self.figures = Counter()
        self.ledger = Ledger()
        self.writers = [Writer(f"w{number}", self.ledger) for number in range(WRITERS)]
        self._server = server
        self._volume = volume
        self._layout = Layout(server.data)

    def create_bucket(self):
        with Client(self._server) as client:
            client.ok("PUT")

    def cut_under_load(self, seconds, until=lambda: True):
        segments, known = set(self._layout.segments()), set(checkpoints.positions(self._layout))
        old = set(known)
        with ThreadPoolExecutor(WRITERS) as pool:
            running = [pool.submit(writer.run, self._server) for writer in self.writers]
            try:
                began = time.monotonic()
                while (spent := time.monotonic() - began) < seconds or not until():
                    time.sleep(0.02)
                    present = set(self._layout.segments())
                    self.figures["segments removed"] += len(segments - present)
                    segments = present
                    known.update(checkpoints.positions(self._layout))
                    assert not [one.result() for one in running if one.done()]
                    assert spent < 60
                self._volume.cut_power()
                # Whatever the server acknowledges on a dead disk is owed too.
                time.sleep(0.05)
            finally:
                self._server.kill()
        for one in running:
            one.result()
        self.figures.update(cuts=1, checkpoints=len(known - old))
        self._volume.unmount()
        self._volume.mount()

    def audit(self):
        in_doubt = sum(len(values) > 1 for values in self.ledger.allowed.values())
        self.figures["changes in flight"] += in_doubt
        self.figures["objects read back"] += audit(self._server, self.ledger)

    def acknowledged(self):
        return sum((writer.acknowledged for writer in self.writers), Counter())


@pytest.mark.parametrize("kind", KINDS)
def test_every_acknowledged_change_stands_after_a_power_cut(tmp_path, kind, long):
    """Every fourth run is of the command as it is installed, and the others are hurried."""
    moments = random.Random(kind)
    with server_on_volume(tmp_path, kind, 400 * MIB) as (server, volume):
        trial = Trial(server, volume)

        def has_done_everything():
            return trial.figures["segments removed"] and len(trial.acknowledged()) == 5

        start_altered(server)
        trial.create_bucket()
        stock = False
        for cut in range(1, 101 if long else 3):
            seconds = moments.uniform(0.1, 5 if stock and long else 1.2)
            trial.cut_under_load(seconds, has_done_everything)
            stock = cut % 4 == 1
            if stock:
                server.start()
            else:
                start_altered(server)
            trial.audit()
    assert trial.figures["checkpoints"] >= 2
    assert "Traceback" not in server.log.read_text()
    trial.figures["index rebuilds"] = server.log.read_text().count("rebuilding the index")
    print(kind, dict(trial.figures), trial.acknowledged().total(), dict(trial.acknowledged()))


@pytest.mark.parametrize("kind", ["ext4", long_only("xfs")])
def test_without_its_syncs_the_server_fails_the_same_test(tmp_path, kind):
    with server_on_volume(tmp_path, kind, 400 * MIB) as (server, volume):
        trial = Trial(server, volume)
        server.start()
        trial.create_bucket()
        server.stop()
        start_altered(server, "--without-syncs")
        trial.cut_under_load(0.5, lambda: trial.acknowledged().total() > 100)
        with pytest.raises((AssertionError, Refused, StartError)) as failure:
            server.start()
            trial.audit()
    assert failure.match("lost|journal|DataCorrupted")
    print(kind, trial.acknowledged().total(), "acknowledged;", str(failure.value)[:200])
