"""How listings encode object keys for `encoding-type=url`."""

from urllib.parse import quote

from hypothesis import example, given, settings
from hypothesis import strategies as st

from s3srv.s3.listing import _quote


@settings(derandomize=True, deadline=None)
@given(st.text(st.characters(codec="utf-8")))
@example("".join(map(chr, range(256))))
def test_a_key_is_percent_encoded_as_the_standard_library_does_it(key):
    assert _quote(key) == quote(key)
