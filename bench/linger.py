"""What linger buys: small PUTs at 1 to 256 writers, on this disk and with slow syncs."""

import asyncio
import os
import statistics
from collections import defaultdict, deque
from contextlib import ExitStack
from pathlib import Path

from bench import client, servers, workloads

WRITERS = (1, 2, 4, 16, 64, 256)
LINGERS_MS = (0, 1, 5)
DISKS = {"this disk": 0, "5 ms syncs": 5}
MEASURES = ("writes a second", "p99 (ms)", "syncs for each write")
# Disk, then linger, then measure: a figure for each of WRITERS.
Figures = dict[str, dict[str, dict[str, list[float]]]]


def measure(rounds: int, seconds: int) -> Figures:
    return {disk: _on_disk(disk, rounds, seconds) for disk in DISKS}


def _on_disk(disk: str, rounds: int, seconds: int) -> dict[str, dict[str, list[float]]]:
    """The settings take turns at each point, so that a machine whose speed drifts favours none."""
    samples = defaultdict(list)
    with ExitStack() as stack:
        turns = deque[tuple[int, servers.Server]]()
        for linger in LINGERS_MS:
            running = servers.running("s3srv", f"--sync-linger-ms={linger}", sync_ms=DISKS[disk])
            server = stack.enter_context(running)
            asyncio.run(client.call(server.port, "PUT", "/bench"))
            turns.append((linger, server))
        for _ in range(rounds):
            for writers in WRITERS:
                for linger, server in turns:
                    point = _point(server, writers, seconds)
                    print(f"{disk}, linger {linger}, {writers} writers: {point}", flush=True)
                    samples[linger, writers].append(point)
            turns.rotate()
    return {
        f"linger {linger} ms": {
            name: [
                round(statistics.median(one[at] for one in samples[linger, writers]), 3)
                for writers in WRITERS
            ]
            for at, name in enumerate(MEASURES)
        }
        for linger in LINGERS_MS
    }


def _point(server: servers.Server, writers: int, seconds: int) -> tuple[float, float, float]:
    before = server.admin("/v1/_status")["syncs"]
    keys = workloads.new_keys("/bench/key", min(writers * 3000, 15_000) * seconds)
    result = workloads.puts(server.port, keys, os.urandom(4096), writers, seconds)
    # Queued behind whatever wrk left unanswered, so that it does not spill into the next point.
    asyncio.run(client.call(server.port, "PUT", "/bench/last"))
    after = server.admin("/v1/_status")["syncs"]
    syncs = (after["windows"] - before["windows"]) / (after["writes"] - before["writes"])
    return result.per_second, result.p99_ms, syncs


def plot(figures: Figures, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    figure = Figure(figsize=(11, 6), layout="constrained")
    rows = figure.subplots(len(DISKS), len(MEASURES), sharex=True)
    for row, (disk, by_linger) in zip(rows, figures.items(), strict=True):
        for axes, name in zip(row, MEASURES, strict=True):
            for (linger, lines), marker in zip(by_linger.items(), "s^o", strict=True):
                axes.semilogx(WRITERS, lines[name], marker=marker, fillstyle="none", label=linger)
            if name.startswith("p99"):
                axes.set_yscale("log")
            else:
                axes.set_ylim(bottom=0)
            axes.set_title(f"{disk}: {name}", fontsize=10)
            axes.set_xticks(WRITERS, map(str, WRITERS))
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
            axes.yaxis.set_minor_formatter(NullFormatter())
            axes.grid(alpha=0.3, which="both", axis="y")
    rows[0][0].legend()
    figure.supxlabel("concurrent writers of 4 KiB objects", fontsize=10)
    figure.savefig(path, dpi=90)
