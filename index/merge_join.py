"""Pairs the rows of two sorted streams by their keys."""

from collections.abc import Iterator


def joined[A, B](
    left: Iterator[tuple[bytes, A]], right: Iterator[tuple[bytes, B]]
) -> Iterator[tuple[bytes, A | None, B | None]]:
    """Every key of two sorted streams, with its value in each."""
    one, other = next(left, None), next(right, None)
    while one or other:
        if one and other and one[0] == other[0]:
            yield one[0], one[1], other[1]
            one, other = next(left, None), next(right, None)
        elif one and (other is None or one[0] < other[0]):
            yield one[0], one[1], None
            one = next(left, None)
        elif other:
            yield other[0], None, other[1]
            other = next(right, None)
