"""Timed loads. Requests are signed beforehand and replayed by wrk, and the replies are checked."""

import asyncio
import hashlib
import json
import os
import random
import secrets
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bench import client

KIB, MIB = 1024, 1024 * 1024
_READ_BACK = 20


@dataclass(frozen=True)
class Result:
    per_second: float
    p99_ms: float


def new_keys(prefix: str, count: int) -> list[str]:
    return [f"{prefix}/{secrets.token_hex(16)}" for _ in range(count)]


def puts(port: int, keys: list[str], body: bytes, connections: int, seconds: int) -> Result:
    # rclone fails some requests that race to create a folder. wrk never sends the first request.
    asyncio.run(client.call(port, "PUT", keys[0], body))
    digest = hashlib.sha256(body).hexdigest()
    heads = [client.head(port, "PUT", key, len(body), digest) for key in keys]
    result = _replay(port, heads, body, connections, seconds, 0)
    # The last few may have been under way when wrk stopped.
    written = keys[1 : max(int(result.per_second * seconds) - 2 * connections, 2)]
    _check_bodies(port, written, body)
    return result


def gets(port: int, keys: list[str], body: bytes, connections: int, seconds: int) -> Result:
    heads = [client.head(port, "GET", key) for key in random.sample(keys, len(keys))]
    result = _replay(port, heads, b"", connections, seconds, len(body))
    _check_bodies(port, keys, body)
    return result


def lists(port: int, targets: list[str], connections: int, seconds: int) -> Result:
    """Each target must give a page of 1,000 keys."""
    page = asyncio.run(client.call(port, "GET", targets[0]))
    if page.count(b"<Key>") != 1000:
        raise RuntimeError(f"{targets[0]} did not list 1,000 keys")
    heads = [client.head(port, "GET", target) for target in targets]
    return _replay(port, heads, b"", connections, seconds, len(page) * 9 // 10)


def _check_bodies(port: int, keys: list[str], body: bytes) -> None:
    for key in random.sample(keys, min(len(keys), _READ_BACK)):
        if asyncio.run(client.call(port, "GET", key)) != body:
            raise RuntimeError(f"{key} came back with other bytes")


def _replay(
    port: int, heads: list[bytes], body: bytes, connections: int, seconds: int, least_reply: int
) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "heads"), Path(folder, "body")]
        files[0].write_bytes(b"".join(one.replace(b"\r\n", b"\t") + b"\n" for one in heads))
        files[1].write_bytes(body)
        os.sync()
        script = Path(__file__).with_name("replay.lua")
        options = ["-t1", f"-c{connections}", f"-d{seconds}", "--timeout=60", f"--script={script}"]
        output = subprocess.check_output(
            ["wrk", *options, f"http://127.0.0.1:{port}", "--", *files]
        )
    report = json.loads(output.splitlines()[-1])
    if report["failures"] or report["bytes"] < report["requests"] * least_reply:
        raise RuntimeError(f"some replies were errors, or too short: {report}")
    return Result(report["requests"] * 1e6 / report["micros"], report["p99_micros"] / 1000)
