"""Clients keep version ids, so their spelling is part of the stored format."""

import pytest

from s3srv.index.version_ids import long_id, short_id, stamp_in

STAMP = 0x00066327917270A7


@pytest.mark.parametrize("stamp", [0, STAMP, 2**64 - 1])
@pytest.mark.parametrize("spell", [short_id, long_id])
def test_an_id_gives_its_stamp_back(spell, stamp):
    assert stamp_in(spell(stamp)) == stamp


def test_a_long_id_with_any_character_changed_is_no_id():
    whole = long_id(STAMP)
    for at, old in enumerate(whole):
        assert stamp_in(whole[:at] + ("B" if old == "A" else "A") + whole[at + 1 :]) is None


@pytest.mark.parametrize("text", ["", "null", "A" * 16, "0" * 15, "0" * 32, "é" * 32, "+" * 32])
def test_other_text_is_no_id(text):
    assert stamp_in(text) is None
