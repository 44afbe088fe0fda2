"""Reads and checks the rules of a LifecycleConfiguration."""

from collections.abc import Sequence

from s3srv.errors import S3Error, invalid_argument
from s3srv.http.dates import parse_iso_date_ms
from s3srv.index.configs import (
    Expiration,
    LifecycleFilter,
    LifecycleRule,
    MinimumSize,
    NoncurrentExpiration,
    NoncurrentTransition,
    Transition,
)
from s3srv.mode import Mode
from s3srv.pacing import Pacer
from s3srv.s3 import xml
from s3srv.s3.config.elements import check_ids, choice, rule_id
from s3srv.s3.tag_xml import read_tags
from s3srv.store.lifecycle_rules import DAY, MAX_NEWER_VERSIONS, TRANSITION_CLASSES
from s3srv.store.writes import MAX_KEY_BYTES

MAX_RULES = 1000

# A rule with every condition and every action has fewer than a hundred.
_MAX_ELEMENTS_IN_RULE = 1000
_MAX_DAYS = 2**31 - 1
_INFREQUENT_ACCESS = ("STANDARD_IA", "ONEZONE_IA")
_MIN_DAYS_BEFORE_INFREQUENT = 30
_MAX_SIZE = 2**63 - 1
_CONDITIONS = ("Prefix", "Tag", "ObjectSizeGreaterThan", "ObjectSizeLessThan")
_ACTIONS = (
    "Expiration",
    "Transition",
    "NoncurrentVersionExpiration",
    "NoncurrentVersionTransition",
    "AbortIncompleteMultipartUpload",
)


async def read_rules(
    root: xml.Element, minimum_size: MinimumSize, mode: Mode
) -> tuple[LifecycleRule, ...]:
    if not 0 < len(root.only("Rule").children) <= MAX_RULES:
        raise xml.malformed(f"a LifecycleConfiguration must have 1 to {MAX_RULES} rules")
    rules, pacer = [], Pacer()
    for element in root.children:
        _check_size(element)
        rules.append(_read_rule(element, minimum_size))
        if mode.limits_lifecycle_rules:
            _check_aws_limits(rules[-1])
        await pacer.step()
    check_ids(rule.id for rule in rules)
    return tuple(rules)


def _check_size(rule: xml.Element) -> None:
    """Limit a rule's size, because reading it scans its elements several times without yielding."""
    elements = [rule]
    for element in elements:
        elements += element.children
        if len(elements) > _MAX_ELEMENTS_IN_RULE:
            raise xml.malformed(f"a Rule has more than {_MAX_ELEMENTS_IN_RULE} elements")


def _read_rule(element: xml.Element, minimum_size: MinimumSize) -> LifecycleRule:
    element.only("ID", "Status", "Filter", "Prefix", *_ACTIONS)
    expiration = element.find("Expiration")
    noncurrent = element.find("NoncurrentVersionExpiration")
    abort = element.find("AbortIncompleteMultipartUpload")
    rule = LifecycleRule(
        id=rule_id(element.get("ID")),
        enabled=choice(element, "Status", ("Enabled", "Disabled")) == "Enabled",
        filter=_read_filter(element),
        expiration=_read_expiration(expiration) if expiration else None,
        transitions=tuple(map(_read_transition, element.all("Transition"))),
        noncurrent_expiration=_read_noncurrent_expiration(noncurrent) if noncurrent else None,
        noncurrent_transitions=tuple(
            map(_read_noncurrent_transition, element.all("NoncurrentVersionTransition"))
        ),
        abort_upload_days=_read_abort(abort) if abort else None,
        minimum_size=minimum_size,
    )
    if not any(child.name in _ACTIONS for child in element.children):
        raise S3Error("InvalidRequest", "At least one action needs to be specified in a rule")
    _check_filter_fits_actions(rule)
    _check_schedule(rule.transitions, rule.expiration)
    _check_schedule(rule.noncurrent_transitions, rule.noncurrent_expiration)
    return rule


def _read_filter(rule: xml.Element) -> LifecycleFilter:
    outer = rule.find("Filter")
    # A rule with neither is refused: taking it for "every object" could empty a bucket.
    if (outer is None) == (rule.find("Prefix") is None):
        raise xml.malformed("a Rule needs either a Filter, which may be empty, or a Prefix")
    if outer is None:
        return LifecycleFilter("Prefix", _read_prefix(rule))
    if len(outer.only("And", *_CONDITIONS).children) > 1:
        raise xml.malformed("a Filter can have only one condition; put several inside And")
    inner = outer.find("And")
    conditions = (inner or outer).only(*_CONDITIONS)
    least = _number(conditions, "ObjectSizeGreaterThan", 0, _MAX_SIZE)
    most = _number(conditions, "ObjectSizeLessThan", 1, _MAX_SIZE)
    if least is not None and most is not None and least >= most:
        message = "'ObjectSizeLessThan' has to be a value greater than 'ObjectSizeGreaterThan'."
        raise S3Error("InvalidRequest", message)
    keys = [tag.require("Key") for tag in conditions.all("Tag")]
    if len(set(keys)) < len(keys):
        raise S3Error("InvalidRequest", "Duplicate Tag Keys are not allowed.")
    tags = tuple(read_tags(conditions).items())
    return LifecycleFilter(
        "And" if inner else "Filter", _read_prefix(conditions), tags, least, most
    )


def _read_prefix(parent: xml.Element) -> str | None:
    prefix = parent.get("Prefix")
    if prefix and len(prefix.encode()) > MAX_KEY_BYTES:
        raise S3Error("InvalidRequest", f"The maximum size of a prefix is {MAX_KEY_BYTES}")
    return prefix


def _read_expiration(element: xml.Element) -> Expiration:
    if len(element.only("Days", "Date", "ExpiredObjectDeleteMarker").children) != 1:
        raise xml.malformed(
            "an Expiration must have exactly one of Days, Date and ExpiredObjectDeleteMarker"
        )
    marker = element.boolean("ExpiredObjectDeleteMarker")
    return Expiration(_number(element, "Days", 1), _read_date(element), marker)


def _read_transition(element: xml.Element) -> Transition:
    element.only("Days", "Date", "StorageClass")
    days, date = _number(element, "Days", 0), _read_date(element)
    if (days is None) == (date is None):
        raise xml.malformed("a Transition must have either Days or Date")
    return Transition(choice(element, "StorageClass", TRANSITION_CLASSES), days, date)


def _read_noncurrent_expiration(element: xml.Element) -> NoncurrentExpiration:
    if not element.only("NoncurrentDays", "NewerNoncurrentVersions").children:
        raise xml.malformed("NoncurrentVersionExpiration lacks NoncurrentDays")
    return NoncurrentExpiration(_number(element, "NoncurrentDays", 1), _read_kept(element))


def _read_noncurrent_transition(element: xml.Element) -> NoncurrentTransition:
    element.only("NoncurrentDays", "NewerNoncurrentVersions", "StorageClass").child(
        "NoncurrentDays"
    )
    target = choice(element, "StorageClass", TRANSITION_CLASSES)
    days = _number(element, "NoncurrentDays", 0) or 0
    return NoncurrentTransition(target, days, _read_kept(element))


def _read_abort(element: xml.Element) -> int | None:
    element.only("DaysAfterInitiation").child("DaysAfterInitiation")
    return _number(element, "DaysAfterInitiation", 1)


def _read_kept(element: xml.Element) -> int | None:
    return _number(element, "NewerNoncurrentVersions", 1, MAX_NEWER_VERSIONS)


def _number(parent: xml.Element, name: str, least: int, most: int = _MAX_DAYS) -> int | None:
    value = parent.integer(name)
    if value is not None and not least <= value <= most:
        message = f"'{name}' in {parent.name} must be an integer from {least} to {most}"
        raise invalid_argument(name, str(value), message)
    return value


def _read_date(parent: xml.Element) -> int | None:
    text = parent.get("Date")
    if text is None:
        return None
    milliseconds = parse_iso_date_ms(text)
    if milliseconds is None:
        raise xml.malformed("Date must be an ISO 8601 date")
    if milliseconds % (DAY * 1000):
        raise invalid_argument("Date", text, "'Date' must be at midnight GMT")
    return milliseconds // 1000


def _check_filter_fits_actions(rule: LifecycleRule) -> None:
    """Uploads and delete markers have neither tags nor a size."""
    wanted = rule.filter
    if not wanted.tags and wanted.size_greater_than is None and wanted.size_less_than is None:
        return
    condition = "Tags" if wanted.tags else "Object Size"
    if rule.abort_upload_days:
        message = f"AbortIncompleteMultipartUpload cannot be specified with {condition}."
        raise S3Error("InvalidRequest", message)
    if rule.expiration and rule.expiration.expired_delete_marker:
        message = f"ExpiredObjectDeleteMarker cannot be specified with {condition}."
        raise S3Error("InvalidRequest", message)


def _check_aws_limits(rule: LifecycleRule) -> None:
    moves: tuple[Transition | NoncurrentTransition, ...]
    moves = (*rule.transitions, *rule.noncurrent_transitions)
    for move in moves:
        early = move.days is not None and move.days < _MIN_DAYS_BEFORE_INFREQUENT
        if early and move.storage_class in _INFREQUENT_ACCESS:
            name = "Days" if isinstance(move, Transition) else "NoncurrentDays"
            message = (
                f"'{name}' must be at least {_MIN_DAYS_BEFORE_INFREQUENT} in a transition to "
                f"{move.storage_class}"
            )
            raise invalid_argument(name, str(move.days), message)
    steps = (rule.noncurrent_expiration, *rule.noncurrent_transitions)
    if rule.filter.form == "Prefix" and any(step and step.newer_versions for step in steps):
        raise S3Error("InvalidRequest", "A rule with NewerNoncurrentVersions needs a Filter.")


def _check_schedule(
    transitions: Sequence[Transition | NoncurrentTransition],
    expiration: Expiration | NoncurrentExpiration | None,
) -> None:
    """Each transition must come after those to warmer classes, and before the expiration."""
    if len({it.storage_class for it in transitions}) < len(transitions):
        raise S3Error("InvalidRequest", "'StorageClass' must be different for each transition.")
    steps: list[Transition | NoncurrentTransition | Expiration | NoncurrentExpiration] = [
        *sorted(transitions, key=lambda it: TRANSITION_CLASSES.index(it.storage_class))
    ]
    if expiration:
        steps.append(expiration)
    days = [step.days for step in steps if step.days is not None]
    dated = (step.date for step in steps if isinstance(step, Transition | Expiration))
    dates = [date for date in dated if date is not None]
    if days and dates:
        message = "Found mixed 'Date' and 'Days' based Expiration and Transition actions in a rule."
        raise S3Error("InvalidRequest", message)
    times = days or dates
    if times != sorted(set(times)):
        message = (
            "In a rule, a transition to a colder storage class must come later than one to a "
            "warmer class, and the expiration must come later than every transition."
        )
        raise S3Error("InvalidArgument", message)
