"""The commands run in this process, for speed, against a real server."""

import json
import sys
from dataclasses import dataclass

import pytest

from s3srv.cli.main import main
from tests.admin.conftest import api, bucket, new_bucket, server, versioned  # noqa: F401


@dataclass
class Outcome:
    status: int
    out: str
    error: str

    @property
    def rows(self):
        return [line.split() for line in self.out.splitlines()]


class Command:
    def __init__(self, monkeypatch, capsys):
        self._monkeypatch, self._capsys = monkeypatch, capsys

    def attempt(self, *arguments):
        self._monkeypatch.setattr(sys, "argv", ["s3srv", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, error = self._capsys.readouterr()
        code = ended.value.code
        return Outcome(1, out, code) if isinstance(code, str) else Outcome(code, out, error)

    def __call__(self, *arguments):
        outcome = self.attempt(*arguments)
        assert (outcome.status, outcome.error) == (0, "")
        return outcome

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").out)

    def failure(self, *arguments):
        """The one line of a command that must fail."""
        outcome = self.attempt(*arguments)
        assert outcome.status == 1 and outcome.error.isprintable(), outcome
        return outcome.error


@pytest.fixture
def cli(server, monkeypatch, capsys):  # noqa: F811
    monkeypatch.delenv("S3SRV_ADMIN_ADDRESS", raising=False)
    monkeypatch.setenv("S3SRV_DATA", str(server.data))
    monkeypatch.setenv("S3SRV_ROOT_ACCESS_KEY", server.endpoint.keys.access)
    monkeypatch.setenv("S3SRV_ROOT_SECRET_KEY", server.endpoint.keys.secret)
    return Command(monkeypatch, capsys)
