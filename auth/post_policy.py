"""The signature and the policy of a POST form. Field names are in lower case."""

import re
from base64 import b64decode
from collections.abc import Mapping
from datetime import datetime
from typing import ClassVar

import msgspec
from msgspec import Struct

from s3srv.auth import sigv4
from s3srv.auth.authentication import Claim
from s3srv.auth.latin1 import signature_mismatch, to_wire, unsupported_token, utf8
from s3srv.auth.signing_time import check_started
from s3srv.auth.sigv2 import V2Claim
from s3srv.auth.sigv4_parser import parse_credential, read_stamp
from s3srv.errors import S3Error, invalid_argument

_V4_FIELDS = ("X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-Signature", "X-Amz-Date", "policy")
_V2_FIELDS = ("AWSAccessKeyId", "Signature", "policy")
_NEED_NO_CONDITION = frozenset({"awsaccesskeyid", "file", "policy", "signature", "x-amz-signature"})

_EXPIRATION = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|\+00:00)", re.ASCII)
_STRING_OR_LAST_COMMA = re.compile(r'"(?:[^"\\]|\\.)*+"?|,(?=\s*+[\]}])', re.DOTALL)
_ESCAPE = re.compile(r"\\.", re.DOTALL)
_EXTRA_ESCAPES = {r"\$": "$", r"\v": r"\u000b"}


class V4FormClaim(Struct, gc=False):
    signature_version: ClassVar[str] = sigv4.ALGORITHM
    auth_type: ClassVar[str] = "POST"

    access_key: str
    signed_at: float
    scope: str
    signature: str
    policy: bytes

    def verify(self, secret: str) -> None:
        if not sigv4.signing_key(secret, self.scope).signed(self.policy, self.signature):
            raise signature_mismatch(self.access_key, self.signature, self.policy)

    def chunk_signer(self) -> None:
        """A form has no chunks."""


class _Document(Struct, forbid_unknown_fields=True):
    expiration: str
    conditions: list[dict[str, str] | list[str | int]]


class _Match(Struct, frozen=True):
    operator: str
    field: str
    value: str
    # A name without its "$" stands for no field, so the condition never holds.
    sign: str = "$"

    def holds(self, fields: Mapping[str, str], types: tuple[str, str]) -> bool:
        if not self.sign:
            return False
        actual = fields.get(self.field, "")
        if self.operator == "eq":
            return actual == self.value
        if self.field == "content-type":
            return all(item.startswith(self.value) for item in types)
        return actual.startswith(self.value)


class _LengthRange(Struct, frozen=True):
    minimum: int
    maximum: int


def read_form_claim(fields: Mapping[str, str], now: float) -> Claim | None:
    """None means anonymous. The signature covers only the policy: `check_policy` must follow."""
    is_v4 = any(name.lower() in fields for name in _V4_FIELDS[:3])
    is_v2 = any(name.lower() in fields for name in _V2_FIELDS[:2])
    if not is_v4 and not is_v2:
        return None
    if fields.get("x-amz-security-token"):
        raise unsupported_token()
    if not is_v4:
        access_key, signature, policy = _require(fields, _V2_FIELDS)
        return V2Claim(access_key, "POST", None, signature, [utf8(policy)])
    if "signature" in fields:
        raise invalid_argument("Signature", fields["signature"], "Only one auth mechanism allowed")
    return _read_v4_claim(fields, now)


def check_policy(fields: Mapping[str, str], bucket: str, now: float) -> tuple[int, int | None]:
    """Refuses a form that its policy does not allow. Returns the file's least and greatest size."""
    if "policy" not in fields:
        return 0, None
    document = _decode(fields["policy"])
    expires_at = _parse_expiration(document.expiration)
    conditions = [_parse_condition(condition) for condition in document.conditions]
    if now > expires_at:
        raise _denied("Policy expired.")
    # The bucket that counts is the one posted to, whatever a field says.
    _check_fields({**fields, "bucket": bucket}, [c for c in conditions if isinstance(c, _Match)])
    ranges = [c for c in conditions if isinstance(c, _LengthRange)]
    return (
        max((limits.minimum for limits in ranges), default=0),
        min((limits.maximum for limits in ranges), default=None),
    )


def _read_v4_claim(fields: Mapping[str, str], now: float) -> V4FormClaim:
    algorithm, text, signature, stamp, policy = _require(fields, _V4_FIELDS)
    if algorithm != sigv4.ALGORITHM:
        raise invalid_argument(
            "X-Amz-Algorithm", algorithm, f'X-Amz-Algorithm only supports "{sigv4.ALGORITHM}"'
        )
    credential = parse_credential(
        to_wire(text), lambda cause: invalid_argument("X-Amz-Credential", text, cause)
    )
    signed_at = read_stamp(stamp, lambda cause: invalid_argument("X-Amz-Date", stamp, cause))
    check_started(signed_at, now)
    return V4FormClaim(credential.access_key, signed_at, credential.scope, signature, utf8(policy))


def _require(fields: Mapping[str, str], names: tuple[str, ...]) -> list[str]:
    for name in names:
        if not fields.get(name.lower()):
            raise invalid_argument(
                name,
                "",
                f"Bucket POST must contain a field named '{name}'.  "
                "If it is specified, please check the order of the fields.",
            )
    return [fields[name.lower()] for name in names]


def _check_fields(fields: Mapping[str, str], matches: list[_Match]) -> None:
    # Browsers use the last type in a list, so every type must match. All types share a prefix if
    # the first and the last in sorted order do.
    types = [item.strip() for item in fields.get("content-type", "").split(",")]
    outermost = min(types), max(types)
    for match in matches:
        if not match.holds(fields, outermost):
            name = match.sign + match.field
            raise _denied(
                f'Policy Condition failed: ["{match.operator}", "{name}", "{match.value}"]'
            )
    allowed = _NEED_NO_CONDITION | {match.field for match in matches}
    extra = [name for name in fields if name not in allowed and not name.startswith("x-ignore-")]
    if extra:
        raise _denied(f"Extra input fields: {', '.join(extra)}")


def _decode(policy: str) -> _Document:
    try:
        text = b64decode("".join(policy.split()), validate=True).decode()
    except ValueError:
        raise _invalid("The policy is not UTF-8 text in Base64.") from None
    try:
        return msgspec.json.decode(_STRING_OR_LAST_COMMA.sub(_as_json, text), type=_Document)
    except msgspec.DecodeError as error:
        raise _invalid(f"{error}.") from None


def _as_json(token: re.Match[str]) -> str:
    r"""A policy may have what JSON may not: a comma before a closing bracket, \$ and \v."""
    if token[0] == ",":
        return ""
    return _ESCAPE.sub(lambda escape: _EXTRA_ESCAPES.get(escape[0], escape[0]), token[0])


def _parse_expiration(text: str) -> float:
    refusal = _invalid(f"Invalid 'expiration' value: '{text}'")
    if not _EXPIRATION.fullmatch(text):
        raise refusal
    try:
        return datetime.fromisoformat(text).timestamp()
    except ValueError:
        raise refusal from None


def _parse_condition(condition: dict[str, str] | list[str | int]) -> _Match | _LengthRange:
    if isinstance(condition, dict):
        if len(condition) != 1:
            raise _invalid(
                "Invalid Simple-Condition: "
                "Simple-Conditions must have exactly one property specified."
            )
        [(name, value)] = condition.items()
        return _Match("eq", name.lower(), value)
    if len(condition) != 3:
        raise _invalid("Invalid Condition: wrong number of arguments.")
    operator, first, second = map(str, condition)
    operator = operator.lower()
    if operator == "content-length-range":
        if not all(re.fullmatch(r"[0-9]{1,19}", limit) for limit in (first, second)):
            raise _invalid("Invalid content-length-range: limits must be non-negative integers.")
        return _LengthRange(int(first), int(second))
    if operator not in ("eq", "starts-with"):
        raise _invalid(f"Invalid Condition: unknown operation '{operator}'.")
    if not first.startswith("$"):
        return _Match(operator, first, second, sign="")
    return _Match(operator, first[1:].lower(), second)


def _invalid(cause: str) -> S3Error:
    return S3Error("InvalidPolicyDocument", f"Invalid Policy: {cause}")


def _denied(cause: str) -> S3Error:
    return S3Error("AccessDenied", f"Invalid according to Policy: {cause}")
