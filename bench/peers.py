"""s3srv beside SeaweedFS and `rclone serve s3`: medians of alternating rounds."""

import asyncio
import os
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

from bench import client, servers, workloads
from bench.workloads import KIB, MIB, new_keys

_SETTLE_SECONDS = 3
_SMALL_FILES = 10_000
Figures = dict[str, dict[str, float]]


def requests(rounds: int, seconds: int) -> Figures:
    return _alternate(rounds, lambda port: _workloads(port, seconds))


def tools(rounds: int) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        for number in range(_SMALL_FILES):
            path = Path(folder, f"{number % 100}", f"{number}.bin")
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(os.urandom(4 * KIB))
        return _alternate(rounds, lambda port: _syncs(port, folder))


def _alternate(rounds: int, measure: Callable[[int], Iterator[tuple[str, float]]]) -> Figures:
    samples: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for number in range(rounds):
        first = number % len(servers.NAMES)
        for name in servers.NAMES[first:] + servers.NAMES[:first]:
            with servers.running(name) as server:
                asyncio.run(client.call(server.port, "PUT", "/bench"))
                # SeaweedFS makes a bucket's volumes at its first write, and fails a load meanwhile.
                asyncio.run(client.put_all(server.port, ["/bench/warm-up"], bytes(MIB), 1))
                time.sleep(_SETTLE_SECONDS)
                for row, figure in measure(server.port):
                    print(f"round {number + 1}, {name}, {row}: {figure:,.1f}", flush=True)
                    samples[row][name].append(figure)
    return {
        row: {name: round(statistics.median(figures), 1) for name, figures in by_server.items()}
        for row, by_server in samples.items()
    }


def _workloads(port: int, seconds: int) -> Iterator[tuple[str, float]]:
    def put(name: str, size: int, connections: int, count: int) -> float:
        keys = new_keys(f"/bench/{name}", count)
        return workloads.puts(port, keys, os.urandom(size), connections, seconds).per_second

    def get(name: str, size: int, connections: int, count: int) -> float:
        keys, body = new_keys(f"/bench/{name}", count), os.urandom(size)
        # As in `workloads.puts`, one request alone creates the folder.
        asyncio.run(client.call(port, "PUT", keys[0], body))
        asyncio.run(client.put_all(port, keys[1:], body, 4))
        return workloads.gets(port, keys, body, connections, seconds).per_second

    yield "put-4k (/s)", put("put-4k", 4 * KIB, 64, 100_000)
    yield "put-4k-serial (/s)", put("serial", 4 * KIB, 1, 30_000)
    yield "get-4k (/s)", get("get-4k", 4 * KIB, 64, 3000)
    listing = "/bench?list-type=2&max-keys=1000&prefix=get-4k%2F"
    yield "list-1000 (/s)", workloads.lists(port, [listing], 4, seconds).per_second
    yield "put-256k (MiB/s)", put("put-256k", 256 * KIB, 16, 20_000) / 4
    yield "put-16m (MiB/s)", put("put-16m", 16 * MIB, 4, 400) * 16
    yield "get-16m (MiB/s)", get("get-16m", 16 * MIB, 4, 8) * 16


def _syncs(port: int, folder: str) -> Iterator[tuple[str, float]]:
    endpoint = f"http://127.0.0.1:{port}"
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": folder,
        "AWS_ACCESS_KEY_ID": client.ACCESS_KEY,
        "AWS_SECRET_ACCESS_KEY": client.SECRET_KEY,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": endpoint,
        "RCLONE_CONFIG": os.devnull,
        "RCLONE_S3_PROVIDER": "Other",
        "RCLONE_S3_ENV_AUTH": "true",
        "RCLONE_S3_ENDPOINT": endpoint,
    }

    def run(tool: str, *arguments: str) -> float:
        began = time.perf_counter()
        subprocess.run([servers.program(tool), *arguments], env=environment, check=True)
        return time.perf_counter() - began

    yield "rclone sync (s)", run("rclone", "sync", folder, ":s3:bench/rclone")
    yield "aws s3 sync (s)", run("aws", "s3", "sync", "--quiet", folder, "s3://bench/aws")
    for copy in ("rclone", "aws"):
        run("rclone", "check", "--quiet", folder, f":s3:bench/{copy}")
