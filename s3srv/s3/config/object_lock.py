"""GET and PUT of a bucket's ?object-lock, and of a version's ?retention and ?legal-hold.

The store decides which changes a lock permits.
"""

from s3srv.errors import S3Error, invalid_argument
from s3srv.http.dates import iso_date_ms, parse_iso_date_ms
from s3srv.index.configs import DefaultRetention
from s3srv.index.records import Retention
from s3srv.operations import edits, reads
from s3srv.operations.settings import DEFAULT_RETENTION
from s3srv.s3 import xml
from s3srv.s3.config.editing import get_setting, missing, put_setting, version_headers
from s3srv.s3.config.elements import choice, refuse_unsupported
from s3srv.s3.lock_headers import MODES, asks_to_bypass
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request

_MAX_YEARS = 100
_MAX_BYTES = 16 * 1024


async def get_configuration(request: Request) -> Reply:
    default = get_setting(request, DEFAULT_RETENTION)
    if not request.bucket.lock_enabled:
        raise missing(request, "ObjectLockConfigurationNotFoundError")
    rule = ""
    if default:
        period = xml.leaf("Days", default.days) + xml.leaf("Years", default.years)
        rule = xml.node(
            "Rule", xml.node("DefaultRetention", xml.leaf("Mode", default.mode), period)
        )
    return xml_reply("ObjectLockConfiguration", xml.leaf("ObjectLockEnabled", "Enabled"), rule)


async def put_configuration(request: Request) -> Reply:
    await put_setting(request, DEFAULT_RETENTION, _read_configuration)
    return Reply()


async def _read_configuration(request: Request) -> DefaultRetention | None:
    root = await request.read_xml("ObjectLockConfiguration", limit=_MAX_BYTES)
    choice(root.only("ObjectLockEnabled", "Rule"), "ObjectLockEnabled", ("Enabled",))
    rule = root.find("Rule")
    return _read_default(rule.only("DefaultRetention").child("DefaultRetention")) if rule else None


async def get_retention(request: Request) -> Reply:
    version = await reads.find_for_retention(request.actor, request.target)
    retention = version.retention
    if retention is None:
        raise S3Error("NoSuchObjectLockConfiguration")
    return xml_reply(
        "Retention",
        xml.leaf("Mode", retention.mode),
        xml.leaf("RetainUntilDate", iso_date_ms(round(retention.until * 1000))),
        headers=version_headers(request, version),
    )


async def put_retention(request: Request) -> Reply:
    actor, target, bypass = request.actor, request.target, asks_to_bypass(request.headers)
    _require_document(request, "Retention")
    await edits.admit_retention(actor, target)
    root = await request.read_xml("Retention", "ObjectLockRetention", limit=_MAX_BYTES)
    retention = _read_retention(root, request.now)
    version = await edits.put_retention(actor, target, retention, bypass_governance=bypass)
    return Reply(200, version_headers(request, version))


async def get_legal_hold(request: Request) -> Reply:
    version = await reads.find_for_legal_hold(request.actor, request.target)
    if version.legal_hold is None:
        raise S3Error("NoSuchObjectLockConfiguration")
    status = xml.leaf("Status", "ON" if version.legal_hold else "OFF")
    return xml_reply("LegalHold", status, headers=version_headers(request, version))


async def put_legal_hold(request: Request) -> Reply:
    actor, target = request.actor, request.target
    _require_document(request, "LegalHold")
    await edits.admit_legal_hold(actor, target)
    root = await request.read_xml("LegalHold", "ObjectLockLegalHold", limit=_MAX_BYTES)
    hold = choice(root.only("Status"), "Status", ("ON", "OFF")) == "ON"
    version = await edits.put_legal_hold(actor, target, hold)
    return Reply(200, version_headers(request, version))


def _require_document(request: Request, root: str) -> None:
    """AWS reports this before it looks at the bucket's lock."""
    if request.exchange.content_length == 0:
        raise xml.malformed(f"the body is empty, and must hold a {root}")


def _read_default(element: xml.Element) -> DefaultRetention:
    refuse_unsupported(element, "DefaultEventHold")
    mode = choice(element.only("Mode", "Days", "Years"), "Mode", MODES)
    days, years = element.integer("Days"), element.integer("Years")
    if (days is None) == (years is None):
        raise xml.malformed("a DefaultRetention must have either Days or Years")
    if not 0 < (days or 365 * (years or 0)) <= 365 * _MAX_YEARS:
        message = f"The default retention period must be from 1 day to {_MAX_YEARS} years."
        name, value = ("Years", years) if days is None else ("Days", days)
        raise invalid_argument(name, str(value), message)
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
