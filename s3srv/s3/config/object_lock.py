"""GET and PUT of a bucket's ?object-lock, and of a version's ?retention and ?legal-hold.

The store decides which changes a lock permits.
"""

from msgspec.structs import replace

from s3srv.errors import S3Error, invalid_argument
from s3srv.http.dates import iso_date_ms, parse_iso_date_ms
from s3srv.index.configs import DefaultRetention
from s3srv.index.records import Retention, Version
from s3srv.s3 import xml
from s3srv.s3.config.editing import edit_version, missing, set_on_bucket, version_headers
from s3srv.s3.config.elements import choice, refuse_unsupported
from s3srv.s3.lock_headers import MODES, bypasses_governance
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.store.locks import require_lock_enabled

_MAX_YEARS = 100
_MAX_BYTES = 16 * 1024


async def get_configuration(request: Request) -> Reply:
    if not request.bucket.lock_enabled:
        raise missing(request, "ObjectLockConfigurationNotFoundError")
    rule = ""
    if default := request.bucket.default_retention:
        period = xml.leaf("Days", default.days) + xml.leaf("Years", default.years)
        rule = xml.node(
            "Rule", xml.node("DefaultRetention", xml.leaf("Mode", default.mode), period)
        )
    return xml_reply("ObjectLockConfiguration", xml.leaf("ObjectLockEnabled", "Enabled"), rule)


async def put_configuration(request: Request) -> Reply:
    root = await request.read_xml("ObjectLockConfiguration", limit=_MAX_BYTES)
    choice(root.only("ObjectLockEnabled", "Rule"), "ObjectLockEnabled", ("Enabled",))
    rule = root.find("Rule")
    default = rule and _read_default(rule.only("DefaultRetention").child("DefaultRetention"))
    await set_on_bucket(request, lock_enabled=True, default_retention=default)
    return Reply()


async def get_retention(request: Request) -> Reply:
    require_lock_enabled(request.bucket)
    retention = request.version.retention
    if retention is None:
        raise S3Error("NoSuchObjectLockConfiguration")
    return xml_reply(
        "Retention",
        xml.leaf("Mode", retention.mode),
        xml.leaf("RetainUntilDate", _until(retention)),
        headers=version_headers(request, request.version),
    )


async def put_retention(request: Request) -> Reply:
    root = await request.read_xml("Retention", "ObjectLockRetention", limit=_MAX_BYTES)
    retention = _read_retention(root, request.now)

    def edit(version: Version) -> Version:
        require_lock_enabled(request.bucket)
        return replace(version, retention=retention)

    extra: dict[str, str] = {}
    if retention:
        extra["s3:object-lock-mode"] = retention.mode
        extra["s3:object-lock-retain-until-date"] = _until(retention)
    bypass = bypasses_governance(request)
    event = "ObjectRetention:Put"
    return Reply(
        200, await edit_version(request, edit, event, extra=extra, bypass_governance=bypass)
    )


async def get_legal_hold(request: Request) -> Reply:
    require_lock_enabled(request.bucket)
    version = request.version
    if version.legal_hold is None:
        raise S3Error("NoSuchObjectLockConfiguration")
    status = xml.leaf("Status", "ON" if version.legal_hold else "OFF")
    return xml_reply("LegalHold", status, headers=version_headers(request, version))


async def put_legal_hold(request: Request) -> Reply:
    root = await request.read_xml("LegalHold", "ObjectLockLegalHold", limit=_MAX_BYTES)
    status = choice(root.only("Status"), "Status", ("ON", "OFF"))

    def edit(version: Version) -> Version:
        require_lock_enabled(request.bucket)
        return replace(version, legal_hold=status == "ON")

    extra = {"s3:object-lock-legal-hold": status}
    return Reply(200, await edit_version(request, edit, None, extra=extra))


def _read_default(element: xml.Element) -> DefaultRetention:
    refuse_unsupported(element, "DefaultEventHold")
    mode = choice(element.only("Mode", "Days", "Years"), "Mode", MODES)
    days, years = element.integer("Days"), element.integer("Years")
    if (days is None) == (years is None):
        raise xml.malformed("a DefaultRetention holds either Days or Years")
    if not 0 < (days or 365 * (years or 0)) <= 365 * _MAX_YEARS:
        message = f"The default retention period must be from 1 day to {_MAX_YEARS} years."
        raise S3Error("InvalidRetentionPeriod", message)
    return DefaultRetention(mode, days, years)


def _read_retention(root: xml.Element, now: float) -> Retention | None:
    """An empty element asks to remove the retention."""
    refuse_unsupported(root, "EventHold", "EventHoldDuration")
    if not root.only("Mode", "RetainUntilDate").children:
        return None
    mode, text = choice(root, "Mode", MODES), root.require("RetainUntilDate")
    until = parse_iso_date_ms(text)
    if until is None:
        raise xml.malformed("RetainUntilDate must be an ISO 8601 date")
    if until <= now * 1000:
        message = "The retain until date must be in the future!"
        raise invalid_argument("RetainUntilDate", text, message)
    return Retention(mode, until / 1000)


def _until(retention: Retention) -> str:
    return iso_date_ms(round(retention.until * 1000))
