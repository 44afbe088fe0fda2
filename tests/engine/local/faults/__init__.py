import pytest


def long_only(value):
    """A parameter that `make test` leaves to `make test-faults`."""
    return pytest.param(value, marks=pytest.mark.long_only)
