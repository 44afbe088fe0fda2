"""The judgement of a run of ceph/s3-tests, and of a replay of AWS's recordings."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from conformance.recordings import comparison, suite
from conformance.s3tests.suite import read_outcomes
from conformance.verdict import known_failures, surprises

REPORT = """<testsuites><testsuite>
<testcase name="passes"/>
<testcase name="fails"><failure message="no"/></testcase>
<testcase name="skips"><skipped message="later"/></testcase>
<testcase name="breaks"><error message="teardown"/></testcase>
</testsuite></testsuites>"""


def judge(tmp_path, *known):
    (tmp_path / "report.xml").write_text(REPORT)
    found = surprises(read_outcomes(tmp_path / "report.xml"), set(known), whole=True)
    return [line.partition(";")[0] for line in found]


def test_a_run_that_fails_exactly_the_listed_tests_passes(tmp_path):
    assert judge(tmp_path, "fails", "skips", "breaks") == []


def test_any_other_outcome_is_reported_by_name(tmp_path):
    assert judge(tmp_path, "passes", "fails", "gone") == [
        "passes is listed, but passed",
        "skips is not listed",
        "breaks is not listed",
        "gone is listed, but did not run",
    ]


@pytest.mark.parametrize("outcome", [None, "differs"])
def test_a_test_that_may_pass_by_chance_never_surprises(outcome):
    assert surprises({"shuffled": outcome}, set(), {"shuffled"}, whole=True) == []


def test_every_known_failure_of_the_recordings_is_selected():
    always, by_chance = known_failures(suite.SELECTION.parent)
    assert always | by_chance < set(suite.selected_tests())


def replayed(tmp_path, aws, ours, stopped=None):
    line = {"test": "t", "stopped": stopped, "recorded": {"get": aws}, "observed": {"get": ours}}
    (tmp_path / "transcript").write_text(json.dumps(line))
    return comparison.read_outcomes(tmp_path / "transcript")["t"]


def test_only_an_errors_wording_may_differ_from_the_recording(tmp_path):
    aws = {"Error": {"Code": "A", "Message": "theirs", "Key": "k"}, "Errors": [{"Code": "B"}]}
    ours = {"Error": {"Code": "A", "Message": "ours"}, "Errors": [{"Code": "B", "Message": "ours"}]}
    assert replayed(tmp_path, aws, ours) is None
    assert "DID NOT RAISE" in replayed(tmp_path, aws, ours, stopped="DID NOT RAISE")


@pytest.mark.parametrize(
    ("aws", "ours", "place"),
    [
        ({"Error": {"Code": "A"}}, {"Error": {"Code": "B"}}, "Error.Code"),
        ({"Errors": [{"Code": "A"}]}, {"Errors": [{"Code": "B"}]}, "Errors.0.Code"),
        ({"Error": {"Code": "A"}}, {}, "Error"),
        ({"Owner": {}}, {"Owner": {"DisplayName": "x"}}, "Owner.DisplayName"),
        ({"Parts": [1, 2]}, {"Parts": [1]}, "Parts"),
        ({"Parts": [1, 2]}, {"Parts": [2, 1]}, "Parts.0"),
    ],
)
def test_any_other_difference_from_the_recording_is_named(tmp_path, aws, ours, place):
    assert f"get {place}: AWS" in replayed(tmp_path, aws, ours)


def test_the_replay_resolves_localhost_and_refuses_the_rest():
    # Raising the audit events by hand sends nothing, even if the guard were broken.
    program = """
import socket, sys, loopback_only
print(socket.getaddrinfo("b.s3.localhost", 80)[0][4][0])
for event in ("socket.connect", None, ("192.0.2.1", 80)), ("socket.getaddrinfo", "s3.test"):
    try:
        sys.audit(*event)
    except PermissionError:
        print("refused")
"""
    plugins = Path(suite.__file__).with_name("plugins")
    printed = subprocess.check_output([sys.executable, "-Bc", program], cwd=plugins, text=True)
    assert printed.split() == ["127.0.0.1", "refused", "refused"]
