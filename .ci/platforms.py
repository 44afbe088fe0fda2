"""Asks pip which Pythons and platforms need a compiler, and checks the README's table by that.

pip takes the newest release of a package even if only an older one has a wheel. So for each
target this finds the newest releases first, and then asks for a wheel of exactly those.
"""

import json
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PYTHONS = ("3.14", "3.15")


@dataclass(frozen=True)
class Platform:
    title: str
    system: str
    machine: str
    tags: tuple[str, ...]


def _linux(title: str, machine: str) -> list[Platform]:
    # pip does not work out the older tags that a Linux accepts.
    glibc = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, 29))]
    libraries = {"glibc 2.28+": glibc, "musl 1.2+": ["musllinux_1_1", "musllinux_1_2"]}
    return [
        Platform(f"Linux {title}, {name}", "Linux", machine, tuple(f"{t}_{machine}" for t in tags))
        for name, tags in libraries.items()
    ]


PLATFORMS = (
    *_linux("x86-64", "x86_64"),
    *_linux("arm64", "aarch64"),
    Platform("macOS 11+, Apple silicon", "Darwin", "arm64", ("macosx_11_0_arm64",)),
    Platform("macOS 11+, Intel", "Darwin", "x86_64", ("macosx_11_0_x86_64",)),
)
EVERY_TAG = tuple(tag for platform in PLATFORMS for tag in platform.tags)


def applicable(requirements: Iterable[str], python: str, platform: Platform) -> set[str]:
    """Without their markers, which pip would evaluate for the interpreter that runs it."""
    environment = {
        "python_version": python,
        "python_full_version": f"{python}.0",
        "sys_platform": platform.system.lower(),
        "platform_system": platform.system,
        "platform_machine": platform.machine,
        "extra": "",
    }
    chosen = set()
    for requirement in map(Requirement, requirements):
        if requirement.marker is None or requirement.marker.evaluate(environment):
            requirement.marker = None
            chosen.add(str(requirement))
    return chosen


def pip(python: str, tags: Iterable[str], *arguments: str) -> subprocess.CompletedProcess[str]:
    target = [f"--python-version={python}", *(f"--platform={tag}" for tag in tags)]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", *arguments, *target]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


@cache
def wheels(
    requirements: frozenset[str], python: str, tags: tuple[str, ...], *options: str
) -> tuple[list[dict[str, Any]], frozenset[str]]:
    """The metadata of each wheel that pip would install, and the requirements that have none."""
    dry_run = ["install", "--dry-run", "--target=unused", "--quiet", "--report=-"]
    done = pip(python, tags, *dry_run, "--only-binary=:all:", *options, *sorted(requirements))
    if done.returncode == 0:
        return [each["metadata"] for each in json.loads(done.stdout)["install"]], frozenset()
    names = re.findall(r"No matching distribution found for ([\w.-]+)", done.stderr)
    lacking = frozenset(each for each in requirements if name_of(each) in map(name_of, names))
    if not lacking:
        sys.exit(f"pip cannot resolve the dependencies for Python {python}:\n{done.stderr}")
    found, others = wheels(requirements - lacking, python, tags, *options)
    return found, lacking | others


def name_of(requirement: str) -> str:
    return canonicalize_name(Requirement(requirement).name)


@cache
def require_source(requirement: str, python: str) -> None:
    query = ["index", "versions", "--json", "--no-binary=:all:", name_of(requirement)]
    done = pip(python, ["any"], *query)
    versions = json.loads(done.stdout)["versions"] if done.returncode == 0 else []
    if not any(Requirement(requirement).specifier.filter(versions)):
        sys.exit(f"{requirement} has no wheel or source for Python {python}:\n{done.stderr}")


def compiled(python: str, platform: Platform) -> list[str]:
    """The names of the packages that `pip install .` would build from source."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = applicable(project["dependencies"], python, platform)
    while True:
        newest, never_built = wheels(frozenset(wanted), python, EVERY_TAG)
        needs = (need for each in newest for need in each.get("requires_dist", ()))
        known = {name_of(each["name"]) for each in newest} | set(map(name_of, wanted))
        missed = {n for n in applicable(needs, python, platform) if name_of(n) not in known}
        if not missed:
            break
        wanted |= missed
    pins = frozenset(f"{each['name']}=={each['version']}" for each in newest)
    sources = never_built | wheels(pins, python, platform.tags, "--no-deps")[1]
    for requirement in sources:
        require_source(requirement, python)
    return sorted(map(name_of, sources))


def column(python: str) -> list[str]:
    builds = (", ".join(compiled(python, platform)) for platform in PLATFORMS)
    return [f"builds {names}" if names else "wheels" for names in builds]


def main() -> None:
    with ThreadPoolExecutor(2) as pool:
        rows = zip((each.title for each in PLATFORMS), *pool.map(column, PYTHONS), strict=True)
    lines = [f"| {' | '.join(row)} |" for row in (("Python", *PYTHONS), *rows)]
    lines.insert(1, "|---" * (1 + len(PYTHONS)) + "|")
    table = "\n".join(lines)
    print(table)
    if table not in (ROOT / "README.md").read_text():
        sys.exit("README.md does not have this table")


if __name__ == "__main__":
    main()
