"""GET, PUT and DELETE of ?lifecycle. `lifecycle_parser.py` reads a rule; this file writes one."""

from s3srv.http.dates import iso_date
from s3srv.index.configs import (
    MINIMUM_SIZES,
    Expiration,
    LifecycleFilter,
    LifecycleRule,
    Transition,
)
from s3srv.operations.settings import LIFECYCLE
from s3srv.pacing import Pacer
from s3srv.s3 import xml
from s3srv.s3.config.editing import delete_setting, get_setting, missing, put_setting
from s3srv.s3.config.lifecycle_parser import read_rules
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.tag_xml import render_tags
from s3srv.s3.values import one_of

_MINIMUM_SIZE = "x-amz-transition-default-minimum-object-size"


async def get_lifecycle(request: Request) -> Reply:
    rules = get_setting(request, LIFECYCLE)
    if not rules:
        raise missing(request, "NoSuchLifecycleConfiguration")
    headers: dict[str, str] = {_MINIMUM_SIZE: rules[0].minimum_size}
    rendered, pacer = [], Pacer()
    for rule in rules:
        rendered.append(_render_rule(rule))
        await pacer.step()
    return xml_reply("LifecycleConfiguration", *rendered, headers=headers)


async def put_lifecycle(request: Request) -> Reply:
    rules = await put_setting(request, LIFECYCLE, _read_configuration)
    return Reply(200, {_MINIMUM_SIZE: rules[0].minimum_size})


async def delete_lifecycle(request: Request) -> Reply:
    return await delete_setting(request, LIFECYCLE)


async def _read_configuration(request: Request) -> tuple[LifecycleRule, ...]:
    minimum_size = one_of(request.headers, _MINIMUM_SIZE, MINIMUM_SIZES) or MINIMUM_SIZES[0]
    root = await request.read_xml("LifecycleConfiguration", "BucketLifecycleConfiguration")
    return await read_rules(root, minimum_size, request.mode)


def _render_rule(rule: LifecycleRule) -> str:
    parts = [
        xml.leaf("ID", rule.id),
        _render_filter(rule.filter),
        xml.leaf("Status", "Enabled" if rule.enabled else "Disabled"),
    ]
    if expiration := rule.expiration:
        marker = xml.leaf("ExpiredObjectDeleteMarker", expiration.expired_delete_marker)
        parts.append(xml.node("Expiration", _render_when(expiration), marker))
    for transition in rule.transitions:
        target = xml.leaf("StorageClass", transition.storage_class)
        parts.append(xml.node("Transition", _render_when(transition), target))
    if old := rule.noncurrent_expiration:
        age = _render_age(old.days, old.newer_versions)
        parts.append(xml.node("NoncurrentVersionExpiration", age))
    for move in rule.noncurrent_transitions:
        age = _render_age(move.days, move.newer_versions)
        target = xml.leaf("StorageClass", move.storage_class)
        parts.append(xml.node("NoncurrentVersionTransition", age, target))
    if rule.abort_upload_days:
        days = xml.leaf("DaysAfterInitiation", rule.abort_upload_days)
        parts.append(xml.node("AbortIncompleteMultipartUpload", days))
    return xml.node("Rule", *parts)


def _render_filter(wanted: LifecycleFilter) -> str:
    conditions = (
        xml.leaf("Prefix", wanted.prefix)
        + render_tags(dict(wanted.tags))
        + xml.leaf("ObjectSizeGreaterThan", wanted.size_greater_than)
        + xml.leaf("ObjectSizeLessThan", wanted.size_less_than)
    )
    if wanted.form == "Prefix":
        return conditions
    return xml.node("Filter", xml.node("And", conditions) if wanted.form == "And" else conditions)


def _render_when(when: Expiration | Transition) -> str:
    return (
        xml.leaf("Days", when.days) if when.date is None else xml.leaf("Date", iso_date(when.date))
    )


def _render_age(days: int | None, newer_versions: int | None) -> str:
    return xml.leaf("NoncurrentDays", days) + xml.leaf("NewerNoncurrentVersions", newer_versions)
