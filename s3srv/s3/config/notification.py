"""GET and PUT of ?notification. A destination's ARN ends with the name of an operator's webhook."""

import re
from collections.abc import Collection
from itertools import combinations
from typing import get_args

from msgspec.structs import replace

from s3srv.errors import S3Error, invalid_argument
from s3srv.index.configs import DestinationKind, NotificationRule
from s3srv.operations.settings import NOTIFICATIONS
from s3srv.operations.webhooks import send_test_events
from s3srv.regions import region_of
from s3srv.s3 import xml
from s3srv.s3.config.destinations import check_destination
from s3srv.s3.config.editing import get_setting, put_setting
from s3srv.s3.config.elements import check_ids, refuse_unsupported, rule_id
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.values import flag
from s3srv.store.writes import MAX_KEY_BYTES

MAX_RULES = 100

# The events that a rule may name, by family.
EVENTS = {
    "ObjectCreated": ("Put", "Post", "Copy", "CompleteMultipartUpload"),
    "ObjectRemoved": ("Delete", "DeleteMarkerCreated"),
    "ObjectTagging": ("Put", "Delete"),
    "ObjectAnnotation": ("Put", "Delete"),
    "ObjectRestore": ("Post", "Completed", "Delete"),
    "ObjectAcl": ("Put",),
    "ObjectRetention": ("Put",),
    "LifecycleExpiration": ("Delete", "DeleteMarkerCreated"),
    # No bucket here replicates, so a rule may name these and never gets one.
    "Replication": (
        *("OperationFailedReplication", "OperationNotTracked", "OperationMissedThreshold"),
        "OperationReplicatedAfterThreshold",
    ),
}
# Those without a family. Only the first occurs: no object is tiered, or kept with less redundancy.
_LONE_EVENTS = ("LifecycleTransition", "IntelligentTiering", "ReducedRedundancyLostObject")

# What each name that a rule may hold stands for.
_COVERED: dict[str, set[str]] = {
    **{f"s3:{name}": {name} for name in _LONE_EVENTS},
    **{f"s3:{family}:{it}": {f"{family}:{it}"} for family in EVENTS for it in EVENTS[family]},
    **{f"s3:{family}:*": {f"{family}:{it}" for it in EVENTS[family]} for family in EVENTS},
}
_KINDS: dict[str, DestinationKind] = {
    f"{kind}Configuration": kind for kind in get_args(DestinationKind)
}
_ARN = re.compile(r"arn:[\w-]+:(?:sqs|sns|lambda):[\w-]*:[\w-]*:(?:function:)?([\w.-]+)", re.ASCII)
_SKIP_VALIDATION = "x-amz-skip-destination-validation"
_MAX_BYTES = 512 * 1024


async def get_notification(request: Request) -> Reply:
    rules = get_setting(request, NOTIFICATIONS)
    return xml_reply("NotificationConfiguration", *map(_render_rule, rules))


async def put_notification(request: Request) -> Reply:
    tested = request.mode.sends_test_events and not flag(request.headers, _SKIP_VALIDATION)
    rules = await put_setting(request, NOTIFICATIONS, _read_rules)
    if tested:
        await send_test_events(request.actor, request.bucket, rules)
    return Reply()


async def _read_rules(request: Request) -> tuple[NotificationRule, ...]:
    root = await request.read_xml("NotificationConfiguration", limit=_MAX_BYTES)
    refuse_unsupported(root, "EventBridgeConfiguration")
    if len(root.only(*_KINDS).children) > MAX_RULES:
        raise xml.malformed(f"a NotificationConfiguration can have at most {MAX_RULES} rules")
    rules = tuple(_read_rule(element, request.service.webhooks) for element in root.children)
    if request.mode.checks_event_destinations:
        for rule in rules:
            check_destination(rule, region_of(request.bucket.location, request.service.region))
    if request.mode.decodes_event_filters:
        rules = tuple(replace(rule, url_encoded=True) for rule in rules)
    check_ids(rule.id for rule in rules)
    events = {rule.id: _events_of(rule) for rule in rules}
    for one, other in combinations(rules, 2):
        if _share_keys(one, other) and not events[one.id].isdisjoint(events[other.id]):
            message = (
                f"Configuration is ambiguously defined: the rules {one.id} and {other.id} "
                "have an event type in common, and one key could match the filters of both."
            )
            raise S3Error("InvalidArgument", message)
    return rules


def _read_rule(element: xml.Element, webhooks: Collection[str]) -> NotificationRule:
    kind = _KINDS[element.name]
    arn = element.only("Id", kind, "Event", "Filter").require(kind).strip()
    match = _ARN.fullmatch(arn)
    if match is None:
        message = "The ARN could not be parsed. Write arn:aws:sqs:us-east-1:000000000000:WEBHOOK."
        raise invalid_argument(kind, arn, message)
    if match[1] not in webhooks:
        message = (
            "Unable to validate the following destination configurations: "
            f"the server was not started with --webhook {match[1]}=URL."
        )
        raise invalid_argument(kind, arn, message)
    events = tuple(text.strip() for text in element.texts("Event"))
    if not events:
        raise xml.malformed(f"{element.name} lacks Event")
    for event in events:
        if event not in _COVERED:
            raise invalid_argument("Event", event, f"The event {event} is not supported.")
    affixes = _read_filter(element.find("Filter"))
    prefix, suffix = affixes.get("prefix", ""), affixes.get("suffix", "")
    return NotificationRule(rule_id(element.get("Id")), kind, arn, match[1], events, prefix, suffix)


def _read_filter(element: xml.Element | None) -> dict[str, str]:
    key = element.only("S3Key").find("S3Key") if element else None
    affixes: dict[str, str] = {}
    for rule in key.only("FilterRule").children if key else ():
        name, value = rule.only("Name", "Value").require("Name").lower(), rule.require("Value")
        if name not in ("prefix", "suffix") or name in affixes:
            message = "A filter can have only one rule named prefix and one named suffix."
            raise invalid_argument("FilterRule.Name", name, message)
        if len(value.encode()) > MAX_KEY_BYTES:
            message = f"A filter rule's value cannot be longer than {MAX_KEY_BYTES} bytes."
            raise S3Error("InvalidArgument", message)
        affixes[name] = value
    return affixes


def _share_keys(one: NotificationRule, other: NotificationRule) -> bool:
    prefixes_agree = one.prefix.startswith(other.prefix) or other.prefix.startswith(one.prefix)
    suffixes_agree = one.suffix.endswith(other.suffix) or other.suffix.endswith(one.suffix)
    return prefixes_agree and suffixes_agree


def _events_of(rule: NotificationRule) -> set[str]:
    return {event for name in set(rule.events) for event in _COVERED[name]}


def _render_rule(rule: NotificationRule) -> str:
    affixes = "".join(
        xml.node("FilterRule", xml.leaf("Name", name), xml.leaf("Value", value))
        for name, value in (("Prefix", rule.prefix), ("Suffix", rule.suffix))
        if value
    )
    return xml.node(
        f"{rule.kind}Configuration",
        xml.leaf("Id", rule.id),
        xml.leaf(rule.kind, rule.arn),
        *(xml.leaf("Event", event) for event in rule.events),
        xml.node("Filter", xml.node("S3Key", affixes)) if affixes else "",
    )
