"""Prints a Markdown table of the longest stall and the memory growth in each case. Needs Linux."""

import argparse
import pkgutil
from importlib import import_module

from bench import bounds
from bench.bounds.harness import Case


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.bounds", description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the cases whose names hold one of these")
    parser.add_argument("--list", action="store_true", help="name the cases, and run none")
    parser.add_argument("--size", choices=("usual", "large"), help="run only this size")
    options = parser.parse_args()
    cases = _all_cases()
    for name in options.names:
        if not any(name in case.name for case in cases):
            parser.error(f"no case's name holds {name!r}; --list names them")
    cases = [case for case in cases if any(name in case.name for name in options.names or [""])]
    if options.list:
        print(*(f"{case.name}: {case.title}" for case in cases), sep="\n")
        return
    print("| Case | Size | Longest stall (ms) | Memory growth (MiB) |\n|---|--:|--:|--:|")
    for case in cases:
        usual, large = case.sizes
        for size in {"usual": [usual], "large": [large], None: [usual, large]}[options.size]:
            figures = case.measure(size)
            cells = (case.title, f"{size:,}", f"{figures.stall_ms:.0f}", figures.growth_mib)
            print("|", " | ".join(map(str, cells)), "|", flush=True)


def _all_cases() -> list[Case]:
    names = [module.name for module in pkgutil.iter_modules(bounds.__path__)]
    modules = [import_module(f"bench.bounds.{name}") for name in names if name != "__main__"]
    return [each for module in modules for each in vars(module).values() if isinstance(each, Case)]


if __name__ == "__main__":
    main()
