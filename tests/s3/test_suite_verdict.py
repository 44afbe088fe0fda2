"""The judgement of a run of ceph/s3-tests."""

from conformance.s3tests.verdict import read_outcomes, surprises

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
