"""The record of differences, the manual's table and the code name the same things."""

import re

from msgspec.structs import astuple

from s3srv.mode import DEFAULT, STRICT, Mode
from tests import REPOSITORY

FIELDS = list(Mode.__struct_fields__)


def test_the_manual_has_a_row_for_each_difference():
    table = (REPOSITORY / "docs/reference/strict.md").read_text()
    assert re.findall(r"^\|.*\| `(\w+)` \|$", table, re.MULTILINE) == FIELDS


def test_the_code_asks_about_each_difference():
    files = [
        path for top in ("s3srv", "multipart", "auth") for path in (REPOSITORY / top).rglob("*.py")
    ]
    asked = {name for path in files for name in re.findall(r"mode\.(\w+)", path.read_text())}
    assert set(FIELDS) - asked == set()


def test_the_modes_differ_in_every_field():
    assert not any(astuple(DEFAULT))
    assert all(astuple(STRICT))
