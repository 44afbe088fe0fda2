"""Compares a run with known_failures.toml, by name, so that a fix cannot hide a regression."""

import tomllib
from pathlib import Path
from xml.etree import ElementTree


def known_failures():
    groups = tomllib.loads(Path(__file__).with_name("known_failures.toml").read_text())["known"]
    return {name for group in groups for name in group["tests"]}


def read_outcomes(report):
    """From each test's name to None if it passed, or else to what happened. A skip is no pass."""
    outcomes = {}
    for case in ElementTree.parse(report).iter("testcase"):
        name = case.get("name")
        outcomes.setdefault(name, None)
        for event in case:
            if event.tag in ("failure", "error", "skipped"):
                outcomes[name] = f"{event.tag}: {' '.join(event.get('message', '').split())[:300]}"
    return outcomes


def surprises(outcomes, known, *, whole):
    """What fails the run. `whole` says that every selected test was to run."""
    found = []
    for name, outcome in outcomes.items():
        if outcome and name not in known:
            found.append(f"{name} is not listed; {outcome}")
        elif not outcome and name in known:
            found.append(f"{name} is listed, but passed")
    if whole:
        found += [f"{name} is listed, but did not run" for name in sorted(known - set(outcomes))]
    return found
