"""A stored policy is parsed again at each start, so it must mean the same on a newer Python."""

import pytest

from s3srv.auth.condition_values import parse_operands
from s3srv.errors import S3Error


def operands(operator, text):
    return parse_operands(operator, [text], variables=False)


# The last column is what Python 3.11 made of the value.
@pytest.mark.parametrize(
    ("operator", "stored", "meant"),
    [
        ("BinaryEquals", "YWJj=", "YWJj"),
        ("BinaryEquals", "YWJj==", "YWJj"),
        ("DateLessThan", "2030-01-01T12:30:00:123Z", "2030-01-01T12:30:00.123Z"),
        ("DateLessThan", "2030-01-01T12:30:00.Z", "2030-01-01T12:30:00Z"),
        ("DateLessThan", "2030-01-01T12:30.5+02:00", "2030-01-01T10:30:00.5Z"),
        ("DateLessThan", "2030-01-01T12.30", "2030-01-01T12:00:00.3Z"),
    ],
)
def test_a_value_that_python_3_11_accepted_keeps_its_meaning(operator, stored, meant):
    assert operands(operator, stored) == operands(operator, meant)


@pytest.mark.parametrize(
    ("operator", "text"),
    [
        ("BinaryEquals", "="),
        ("BinaryEquals", "YQ"),
        ("BinaryEquals", "YQ==="),
        ("DateLessThan", "2030-01-01T12:3Z"),
        ("DateLessThan", "2030-01-01T12:30:00.abc"),
    ],
)
def test_a_value_that_was_never_accepted_is_refused(operator, text):
    with pytest.raises(S3Error, match="not a valid value"):
        operands(operator, text)
