"""Runs the examples of every page under docs/ against real servers, so that they stay true.

To run one page: `pytest tests/docs -k guides/backup.md`. Add `-s` to see each command's output.

How a page runs
    * Its `sh`, `python` and `js` blocks run in order, in an empty temporary folder. HOME is
      temporary too. The `sh` blocks share one bash, and the `python` blocks share one interpreter,
      which sees that shell's folder and exported variables. No name is imported for you.
    * Any command that fails makes the test fail, also in a pipe or in `$(...)`. curl fails on a
      status of 400 or more. The test also fails if a server logs an error.
    * The page begins as if the reader had run `s3srv serve` and `eval "$(s3srv env)"`: the server
      has no buckets, and its data and random root keys are in ./s3srv-data. If the first example
      has an `s3srv serve` of its own, neither command is run for it.
    * `s3srv serve` starts a real server, waits until it is ready and leaves it running. It first
      stops the page's earlier server on the same S3 port. After a change of the data directory or
      of root's keys, run `eval "$(s3srv env ...)"` again. A hidden block may call `stop_server`.
    * 9000, 9001 and any other port that is printed after `127.0.0.1:` or `localhost:` stand for
      free ports of the test. Every server listens on loopback, whatever the page says.
    * A `python` block that defines `test_...` functions is saved as a file and run by pytest.
    * Before each command, an AWS endpoint variable that does not name loopback is set back to the
      page's S3 port. The proxy variables send every other host to a closed port. pip, make, docker,
      sudo, systemctl and the like refuse to run.
    * A page that runs aws, s3srv, boto3 or pytest more than once is marked `slow`.

Comments
    Prefer examples that run as printed. For the rest, write an HTML comment on lines of its own.
    These two are hidden blocks, for set-up or for a check:

    <!-- test: sh                           <!-- test: python
    aws s3 mb s3://photos                   import boto3
    echo hello > hello.txt                  s3 = boto3.client("s3")
    -->                                     -->

    These apply to the next block. A block may have several:

    <!-- test: prints                       The block prints each of these lines, in this order. A
    make_bucket: photos                     line may be a part of a printed line, `...` stands for
    upload: ... to s3://photos/a            any text, and the amount of white space does not matter.
    -->
    <!-- test: output -->                   The block, `text` or `json`, shows what the example
                                            before it prints. It is compared as `prints` is.
    <!-- test: fails -->                    The last command of the block must fail.
    <!-- test: file policy.json -->         Save the block, in any language, instead of running it.
    <!-- test: quotes s3srv/mode.py -->     The block is not run. That source file must contain it.
    <!-- test: needs restic -->             Leave the block out unless these programs, Python
                                            modules or npm packages are installed. `make
                                            test-clients` has them, and sets S3SRV_REQUIRE_CLIENTS.
    <!-- test: skip because REASON -->      The block cannot run in a test. Its syntax, its s3srv
                                            commands and flags and its make targets are still
                                            checked. Keep such blocks few.
"""

import json
import os
import re
import shutil

import pytest

from conformance.trees import OPTIONAL_TOOLS
from tests.docs.pages import DOCS, read_examples
from tests.docs.runner import is_slow, run_page

pytestmark = pytest.mark.skipif(
    not os.environ.get("S3SRV_REQUIRE_TOOLS")
    and not all(map(shutil.which, ["bash", "curl", "jq", "openssl", "tar"])),
    reason="needs bash, curl, jq, openssl and tar",
)


def check_native_api(lines, folder):
    assert lines.count("hello") == 4
    assert (folder / "all" / "2027" / "plan.txt").read_text() == "hello\n"
    replies = [json.loads(line) for line in lines if line.startswith("{")]
    assert [reply["restored"] for reply in replies if "restored" in reply] == [1]


def check_cli(lines, folder):
    assert "hello" in lines
    assert any(line.endswith("0 restored, 1 deleted, 0 unchanged.") for line in lines)


def check_bucket_key_recipe(lines, folder):
    """Before and after a rotation, openssl prints the secret that `s3srv bucket key` does."""
    computed = [line for line in lines if re.fullmatch(r"[0-9a-f]{64}", line)]
    real = re.findall(r"Access key\W+photos\nSecret key\W+(\w+)", "\n".join(lines))
    assert len(set(real)) == 2
    assert computed == real


# Each gets the lines that the page's examples printed, and the folder in which they ran.
CHECKS = {
    "docs/guides/granting-access.md": check_bucket_key_recipe,
    "docs/reference/native-api.md": check_native_api,
    "docs/reference/cli.md": check_cli,
}


def pages():
    for path in sorted(DOCS.rglob("*.md")):
        name = path.relative_to(DOCS.parent).as_posix()
        try:
            examples = read_examples(path.read_text())
        except ValueError:
            yield pytest.param(name, id=name)  # its own test reports the mistake
            continue
        marks = [pytest.mark.slow] if is_slow(examples) else []
        if any(example.needs for example in examples):
            marks.append(pytest.mark.clients)
        if examples or name in CHECKS:
            yield pytest.param(name, id=name, marks=marks)


def is_required(client):
    return os.environ.get("S3SRV_REQUIRE_CLIENTS") or (
        os.environ.get("S3SRV_REQUIRE_TOOLS") and client in OPTIONAL_TOOLS
    )


@pytest.mark.parametrize("page", list(pages()))
def test_the_examples_work(page, tmp_path):
    outcome = run_page((DOCS.parent / page).read_text(), tmp_path)
    if page in CHECKS:
        CHECKS[page](outcome.output.splitlines(), outcome.folder)
    if outcome.missing:
        names = ", ".join(sorted(outcome.missing))
        assert not any(map(is_required, outcome.missing)), f"not installed: {names}"
        pytest.skip(f"the other examples passed; `make test-clients` runs those that need {names}")
