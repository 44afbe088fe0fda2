"""How a policy names callers: the Principal element, and the condition keys of a caller."""

import re
from collections.abc import Callable, Collection
from sys import getsizeof

from msgspec import Struct

from s3srv.auth.model import Caller
from s3srv.auth.policy_json import malformed, strings

_ARN = re.compile(
    r"arn:aws[a-z-]*:iam::(?:"
    r"(?P<account>[^:]+):root"
    r"|[^:]*:user/(?:.*/)?(?P<user>[^/]+)"
    r"|[^:]*:bucket-key/(?P<bucket>[^/]+))"
)


class Principals(Struct, frozen=True, gc=False):
    everyone: bool = False
    ids: Collection[str] = ()
    names: Collection[str] = ()
    bucket_keys: Collection[str] = ()

    def include(self, caller: Caller) -> bool:
        if self.everyone:
            return True
        if caller.kind == "bucket-key":
            return caller.name in self.bucket_keys
        return caller.kind != "anonymous" and (caller.id in self.ids or caller.name in self.names)

    def memory_held(self) -> int:
        """In bytes, without the characters of the names."""
        lists = (self.ids, self.names, self.bucket_keys)
        return sum(getsizeof(names) + 60 * len(names) for names in lists if names)


class _Named(Struct):
    everyone: bool = False
    ids: list[str] = []
    names: list[str] = []
    bucket_keys: list[str] = []


_EVERYONE = Principals(everyone=True)
# Up to this many, a tuple is as quick as a set and takes a fraction of the memory.
_FEW = 8


def parse_principals(element: object) -> Principals:
    if element == "*":
        return _EVERYONE
    if not isinstance(element, dict) or not element:
        raise malformed('Invalid principal in policy: write "*" or {"AWS": ...}')
    principals = _Named()
    for kind, values in element.items():
        if kind not in ("AWS", "CanonicalUser"):
            raise malformed(f"The principal type {kind} is not supported: use AWS or CanonicalUser")
        for value in strings(values, f"Principal {kind}"):
            _add(principals, kind, value)
    if principals.everyone:
        return _EVERYONE
    lists = (principals.ids, principals.names, principals.bucket_keys)
    return Principals(False, *[tuple(it) if len(it) <= _FEW else frozenset(it) for it in lists])


def _add(principals: _Named, kind: str, value: str) -> None:
    if value == "*":
        principals.everyone = True
    elif not value or value != value.strip() or "*" in value or "${" in value:
        raise malformed(f'Invalid principal in policy: "{value}" must name one user, or be "*"')
    elif kind == "CanonicalUser":
        principals.ids.append(value)
    elif not value.startswith("arn:"):
        principals.ids.append(value)
        principals.names.append(value)
    elif (arn := _ARN.fullmatch(value)) is None:
        raise malformed(
            f'Invalid principal in policy: "{value}" is not arn:aws:iam::ID:root, '
            "arn:aws:iam:::user/NAME or arn:aws:iam:::bucket-key/BUCKET"
        )
    elif arn["account"]:
        principals.ids.append(arn["account"])
        principals.names.append(arn["account"])
    elif arn["user"]:
        principals.names.append(arn["user"])
    else:
        principals.bucket_keys.append(arn["bucket"])


def _user_name(caller: Caller) -> str | None:
    if caller.kind == "bucket-key":
        return f"bucket-key/{caller.name}"
    return None if caller.kind == "anonymous" else caller.name


def _account(caller: Caller) -> str:
    return "anonymous" if caller.kind == "anonymous" else caller.id


def _user_id(caller: Caller) -> str | None:
    # A bucket key carries its owner's id, and must not pass for the owner.
    return _user_name(caller) if caller.kind == "bucket-key" else _account(caller)


def _arn(caller: Caller) -> str | None:
    if caller.kind == "anonymous":
        return None
    resource = "root" if caller.kind == "root" else f"{caller.kind}/{caller.name}"
    return f"arn:aws:iam::{caller.id}:{resource}"


_TYPES = {"root": "Account", "user": "User", "bucket-key": "User", "anonymous": "Anonymous"}

CALLER_KEYS: dict[str, Callable[[Caller], str | None]] = {
    "aws:principalaccount": _account,
    "aws:principalarn": _arn,
    "aws:principalisawsservice": lambda caller: None if caller.kind == "anonymous" else "false",
    "aws:principaltype": lambda caller: _TYPES[caller.kind],
    "aws:userid": _user_id,
    "aws:username": _user_name,
    "aws:viaawsservice": lambda _: "false",
}
