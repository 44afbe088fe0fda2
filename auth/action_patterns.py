"""The actions that the names in an Action element stand for. Names can hold wildcards, in any case.

All the actions are laid end to end, a bit for each character and one for each end. A pattern then
runs over all of them at once: its state has a bit set wherever a match could go on.
"""

from collections.abc import Sequence
from sys import getsizeof

from s3srv.auth.actions import RESOURCE_ACTIONS, SERVICE_ACTIONS
from s3srv.auth.policy_json import malformed
from s3srv.errors import S3Error

_BY_LOWER_CASE = {action.lower(): action for action in sorted(RESOURCE_ACTIONS)}
_LAID_OUT = "".join(f"{name}\n" for name in _BY_LOWER_CASE)


def _places_of(character: str) -> int:
    return sum(1 << place for place, found in enumerate(_LAID_OUT) if found == character)


_ENDS = _places_of("\n")
_LETTERS = (1 << len(_LAID_OUT)) - 1 - _ENDS
_STARTS = (_ENDS << 1 | 1) & _LETTERS
_PLACES = {letter: _places_of(letter) for letter in set(_LAID_OUT) - {"\n"}} | {"?": _LETTERS}
_END_PLACES = [place for place, found in enumerate(_LAID_OUT) if found == "\n"]
_ENDING_AT = dict(zip(_END_PLACES, _BY_LOWER_CASE.values(), strict=True))

# Policies repeat a few lists of names, and a set of actions can be most of a statement's memory.
# So the first short lists that are seen keep their sets for good, and all policies share those.
_MAX_SHARED = 500
_MAX_SHARED_LENGTH = 400
_shared: dict[tuple[str, ...], frozenset[str]] = {}
_shared_ids = {id(RESOURCE_ACTIONS)}


def actions_named(names: Sequence[str]) -> frozenset[str]:
    """Raises MalformedPolicy for a name that stands for no action."""
    key = tuple(names)
    actions = _shared.get(key)
    if actions is None:
        actions = _resolve(names)
        if len(_shared) < _MAX_SHARED and len(",".join(names)) <= _MAX_SHARED_LENGTH:
            _shared[key] = actions
            _shared_ids.add(id(actions))
    return actions


def memory_of_actions(actions: frozenset[str]) -> int:
    """The bytes that a statement holds by having this set."""
    return 0 if id(actions) in _shared_ids else getsizeof(actions)


def _resolve(names: Sequence[str]) -> frozenset[str]:
    actions, ends = [], 0
    for name in names:
        lower = name.lower()
        if lower in _BY_LOWER_CASE:
            actions.append(_BY_LOWER_CASE[lower])
        elif matched := _ends_matched(lower):
            ends |= matched
        else:
            raise _invalid(name)
    if ends == _ENDS:
        return RESOURCE_ACTIONS
    while ends:
        place = ends.bit_length() - 1
        actions.append(_ENDING_AT[place])
        ends ^= 1 << place
    return frozenset(actions)


def _ends_matched(pattern: str) -> int:
    state = _STARTS
    for character in pattern:
        if character == "*":
            # The sum's carry runs from an action's first set bit to its end.
            state |= (_LETTERS + (state & _LETTERS)) ^ _LETTERS
        else:
            state = (state & _PLACES.get(character, 0)) << 1
    return state & _ENDS


def _invalid(name: str) -> S3Error:
    outside = any(name.lower() == action.lower() for action in SERVICE_ACTIONS)
    reason = "cannot be set by a bucket policy" if outside else "is not an S3 action"
    return malformed(f'Policy has invalid action: "{name}" {reason}')
