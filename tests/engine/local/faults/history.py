"""Whether what concurrent clients saw is linearizable.

It is if the calls can be put in one order in which each takes effect between its start and its
end, and gives the result that a plain map would. Listings span keys, so the keys are not checked
one by one.
"""

from dataclasses import dataclass

ALWAYS = "always"


@dataclass(frozen=True)
class Call:
    """A write with no value is a delete. Its result says whether its condition held."""

    kind: str  # "write", "get" or "list"
    start: float
    end: float
    result: object
    key: str = ""
    value: str | None = None
    # The value that a write requires, with None for an absent key.
    only_if: str | None = ALWAYS


def apply(state, call):
    """The state after `call`, or None if it cannot give its result there.

    A state, like a listing's result, is a frozenset of (key, value).
    """
    if call.kind == "list":
        return state if call.result == state else None
    old = dict(state).get(call.key)
    if call.kind == "get":
        return state if call.result == old else None
    if call.result != (call.only_if in (ALWAYS, old)):
        return None
    if not call.result:
        return state
    others = state - {(call.key, old)}
    return others | {(call.key, call.value)} if call.value else others


def is_linearizable(clients):
    """`clients` has each client's calls, which it made one after another, on an empty bucket."""
    first = ((0,) * len(clients), frozenset())
    stack, seen = [first], {first}
    while stack:
        done, state = stack.pop()
        due = {who: calls[done[who]] for who, calls in enumerate(clients) if done[who] < len(calls)}
        if not due:
            return True
        first_end = min(call.end for call in due.values())
        for who, call in due.items():
            if call.start <= first_end and (after := apply(state, call)) is not None:
                node = ((*done[:who], done[who] + 1, *done[who + 1 :]), after)
                if node not in seen:
                    seen.add(node)
                    stack.append(node)
    return False
