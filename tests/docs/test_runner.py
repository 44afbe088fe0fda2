"""The runner notices an example that is wrong."""

import os

import pytest

from tests.docs import runner
from tests.docs.pages import Example, read_examples
from tests.docs.test_examples import pytestmark  # noqa: F401 - the same programs are needed


def block(code, *comments, language="sh"):
    before = "".join(f"<!-- test: {comment} -->\n" for comment in comments)
    return f"{before}```{language}\n{code}\n```\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a page without the server that pages get by default."""
    monkeypatch.setattr(runner, "DEFAULT_START", Example(language="sh"))
    return lambda *blocks: runner.run_page("".join(blocks), tmp_path)


@pytest.mark.parametrize(
    ("page", "message"),
    [
        (block("true\nfalse\ntrue"), "line 3"),
        (block("false | cat"), "It failed"),
        (block("false && true\ntrue"), "It failed"),
        (block('eval "$(false)"'), "It failed"),
        (block("for x in false true; do\n$x\ndone"), "It failed"),
        (block("echo 'unfinished"), "It failed"),
        (block("1 / 0", language="python"), "ZeroDivisionError"),
        (block("def test_it():\n    assert 0", language="python"), "1 failed"),
        (block("true", "fails"), "did not fail"),
        (block("false\nfalse", "fails"), "It failed"),
        (block("echo a; echo b", "prints\nb\na"), "did not print 'a'"),
        (block("echo a") + block("b", "output", language="text"), "did not print 'b'"),
        (block("pip --version"), "cannot run in a test"),
        (block("unset https_proxy"), "readonly"),
        (block("s3srv serve --no-such-flag"), "--no-such-flag"),
        (block("if true", "skip because"), "syntax error"),
        (block("sudo s3srv user add a --nope", "skip because"), "no flag --nope"),
        (block("docker exec s3srv s3srv env \\\n --nope", "skip because"), "no flag --nope"),
        (block("s3srv nope", "skip because"), "no command nope"),
        (block("make nope", "skip because"), "no target nope"),
    ],
)
def test_a_wrong_example_fails(run, page, message):
    with pytest.raises(pytest.fail.Exception, match=message):
        run(page)


@pytest.mark.parametrize(
    "page",
    [
        block("true", "skip"),
        block("true", "skips because"),
        block("true", language="bash"),
        block("{}", "fails", language="json"),
        "<!-- test: fails -->\n",
        "Text <!-- test: fails -->\n" + block("false"),
    ],
)
def test_a_comment_that_would_do_nothing_is_refused(page):
    with pytest.raises(ValueError):
        read_examples(page)


def test_blocks_share_their_folder_and_variables(run):
    outcome = run(
        "<!-- test: sh\nmkdir in && cd in\nexport WORD=one\n-->\n",
        block("two", "file word.txt", language="text"),
        block("import os\nwords = [os.environ['WORD']]", language="python"),
        block("print(*words, open('word.txt').read())", language="python"),
        block("false", "needs no_such_client"),
    )
    assert (outcome.output.strip(), outcome.missing) == ("one two", {"no_such_client"})


def test_the_endpoints_stay_on_the_pages_own_port(run):
    show = "printenv AWS_ENDPOINT_URL AWS_ENDPOINT_URL_STS"
    outcome = run(block(f"unset AWS_ENDPOINT_URL; export AWS_ENDPOINT_URL_STS=other; {show}"))
    assert outcome.output.split() == ["http://127.0.0.1:9000"] * 2


def test_a_server_starts_refuses_and_is_stopped(run):
    outcome = run(
        block("s3srv serve --address :9000 &\ncurl http://127.0.0.1:9001/readyz"),
        block("curl http://127.0.0.1:9000/", "fails", "prints AccessDenied"),
        block("jq .pid s3srv-data/server.json"),
    )
    with pytest.raises(ProcessLookupError):
        os.kill(int(outcome.output.split()[-1]), 0)
