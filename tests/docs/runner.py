"""Runs the examples of one page by the conventions in test_examples.py."""

import re
import shlex
import shutil
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests import REPOSITORY
from tests.docs.pages import ROOT, Example, read_examples
from tests.docs.ports import Ports
from tests.docs.session import Session
from tests.docs.unrun import bash_complaint, mistakes_in

NODE_MODULES = ROOT / "conformance/clients/javascript/node_modules"
DEFAULT_START = Example(language="sh", code='s3srv serve >/dev/null\neval "$(s3srv env)"\n')
SERVE_IN_BACKGROUND = re.compile(r"(\bs3srv serve\b.*?)&[ \t]*(#.*)?$", re.DOTALL)
PYTEST_TEST = re.compile(r"^def test_", re.MULTILINE)
LOGGED_ERROR = re.compile(r'^\S+ ERROR |"level": ?"error"|^Traceback', re.MULTILINE | re.IGNORECASE)


@dataclass
class Outcome:
    folder: Path
    output: str = ""
    missing: set[str] = field(default_factory=set)  # clients whose examples were left out


def is_slow(examples):
    """The first server takes about two seconds, and each of these programs up to one more."""
    code = "".join(example.code for example in examples if example.runs)
    return len(re.findall(r"\b(?:aws |s3srv |def test_|import boto3)", code)) > 1


def run_page(text, directory):
    examples = read_examples(text)
    for example in examples:
        if mistakes := [] if example.runs else list(mistakes_in(example)):
            _fail(example.line, example.code, "\n".join(mistakes))
        if example.quotes and example.code not in (REPOSITORY / example.quotes).read_text():
            _fail(example.line, example.code, f"{example.quotes} does not have this code")
    examples = [example for example in examples if not (example.skip or example.quotes)]
    first = next((example for example in examples if example.runs), None)
    if first is None:
        return Outcome(directory)
    if "s3srv serve" not in first.code:
        examples.insert(0, DEFAULT_START)
    with ExitStack() as stack:
        ports = Ports(text, stack)
        session = Session(directory, ports, stack)
        outcome = Outcome(session.folder)
        for example in examples:
            missing = {name for name in example.needs if not _is_installed(name, session)}
            outcome.missing |= missing
            if not missing:
                outcome.output += _run(example, session, ports)
        stopped, output = session.sh("stop_server")
        logs = session.server_logs()
        if not stopped or LOGGED_ERROR.search(logs):
            pytest.fail(f"A server failed or logged an error:\n{output}{logs}", pytrace=False)
    return outcome


def _is_installed(name, session):
    if name.startswith("@"):
        return shutil.which("node") and (NODE_MODULES / name).is_dir()
    return shutil.which(name, path=session.environment["PATH"]) or find_spec(name)


def _run(example, session, ports):
    steps = list(_steps(example, ports.to_real(example.code), session))
    printed = ""
    for number, (line, run, code) in enumerate(steps, 1):
        succeeded, output = run(code)
        code, output = ports.to_printed(code), ports.to_printed(output)
        print(f"$ {code}{output}")
        must_fail = example.fails and number == len(steps)
        if succeeded == must_fail:
            _fail(line, code, f"It {'did not fail' if must_fail else 'failed'}:\n{output}")
        printed += output if output.endswith("\n") or not output else output + "\n"
    if absent := _first_absent(example.prints, printed):
        _fail(example.line, example.code, f"It did not print {absent!r}, but:\n{printed}")
    return printed


def _steps(example, code, session):
    """Yields a line of the page, the method of the session that runs it, and the code."""

    def save(name):
        return example.line, session.sh, f"printf %s {shlex.quote(code)} >{name}\n"

    if example.file:
        yield save(example.file)
    elif example.language == "sh":
        for offset, command in _commands(code):
            yield example.line + offset, session.sh, SERVE_IN_BACKGROUND.sub(r"\1", command)
    elif example.language == "js":
        yield save("example.mjs")
        yield example.line, session.sh, f"ln -sfn {shlex.quote(str(NODE_MODULES))} node_modules\n"
        yield example.line, session.sh, "node example.mjs\n"
    elif PYTEST_TEST.search(code):
        yield save(f"test_line_{example.line}.py")
        yield example.line, session.sh, f"python -m pytest -q test_line_{example.line}.py\n"
    else:
        yield example.line, session.python, code


def _commands(code):
    """Splits a block into complete commands, each with the offset of its first line."""
    command, start = "", 0
    for offset, line in enumerate(code.splitlines(keepends=True)):
        if not command:
            if not line.strip() or line.lstrip().startswith("#"):
                continue
            start = offset
        command += line
        if not line.endswith("\\\n") and not bash_complaint(command):
            yield start, command
            command = ""
    if command:
        yield start, command  # bash will say what is wrong with it


def _first_absent(expected_lines, output):
    output, position = " ".join(output.split()), 0
    for line in expected_lines:
        for part in " ".join(line.split()).split("..."):
            position = output.find(part.strip(), position)
            if position < 0:
                return line
            position += len(part.strip())
    return None


def _fail(line, code, message):
    pytest.fail(f"The example at line {line}:\n{code}\n{message}", pytrace=False)
