"""Runs the benchmarks, and writes each one's figures to a JSON file."""

import argparse
import json
import shutil
from pathlib import Path

from bench import extremes, growth, linger, peers, servers


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--only", default="peers,tools,growth,extremes,linger", help="%(default)s")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=5, help="of each load beside the peers")
    parser.add_argument("--objects", type=int, default=1_000_000, help="how far the store grows")
    parser.add_argument("--out", type=Path, default=Path("bench/results"))
    options = parser.parse_args()
    brief = max(options.seconds // 2, 1)
    benchmarks = {
        "peers": lambda: peers.requests(options.rounds, options.seconds),
        "tools": lambda: peers.tools(options.rounds),
        "growth": lambda: growth.measure(options.objects, options.rounds, brief),
        "extremes": extremes.measure,
        "linger": lambda: linger.measure(options.rounds, brief),
    }
    chosen = options.only.split(",")
    if unknown := set(chosen) - set(benchmarks):
        parser.error(f"there is no benchmark named {unknown.pop()!r}")
    if not shutil.which("wrk"):
        parser.error("wrk is not installed (Debian and Homebrew have it under that name)")
    options.out.mkdir(parents=True, exist_ok=True)
    if {"peers", "tools"} & set(chosen):
        versions = json.dumps(servers.peer_versions(), indent=2)
        (options.out / "versions.json").write_text(versions + "\n")
        print(versions, flush=True)
    for name in chosen:
        figures = benchmarks[name]()
        text = json.dumps(figures, indent=2)
        (options.out / f"{name}.json").write_text(text + "\n")
        print(text, flush=True)
        if name == "linger":
            linger.plot(figures, options.out / "linger.png")


if __name__ == "__main__":
    main()
