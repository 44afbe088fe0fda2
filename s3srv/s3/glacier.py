"""RestoreObject, and how reads and listings show a restored copy."""

from typing import get_args

from s3srv.errors import S3Error, invalid_argument
from s3srv.http.dates import http_date, iso_date
from s3srv.index.records import MICROS, RestoredCopy, Tier, Version
from s3srv.operations import glacier
from s3srv.s3 import xml
from s3srv.s3.config.elements import choice, refuse_unsupported
from s3srv.s3.reply import Reply
from s3srv.s3.request import Request
from s3srv.store.glacier import MAX_DAYS, unexpired

_TIERS: tuple[Tier, ...] = get_args(Tier)
_JOB = "GlacierJobParameters"
_MAX_BYTES = 64 * 1024


async def restore_object(request: Request) -> Reply:
    await glacier.admit_restore(request.actor, request.target)
    root = await request.read_xml("RestoreRequest", limit=_MAX_BYTES)
    if root.find("Type"):
        choice(root, "Type", ("SELECT",))
        raise S3Error("NotImplemented", "A restore of the type SELECT is not implemented.")
    refuse_unsupported(root, "SelectParameters", "OutputLocation")
    root.only("Days", _JOB, "Tier", "Description")
    started = await glacier.restore_object(request.actor, request.target, _days(root), _tier(root))
    return Reply(202 if started else 200)


def _days(root: xml.Element) -> int:
    days = root.integer("Days")
    if days is None:
        raise xml.malformed("RestoreRequest lacks Days")
    if not 1 <= days <= MAX_DAYS:
        raise invalid_argument("Days", str(days), f"Days must be from 1 to {MAX_DAYS}.")
    return days


def _tier(root: xml.Element) -> Tier:
    """The restore's tier. AWS's schema allows it in two places."""
    job = root.find(_JOB)
    tiers = {choice(job.only("Tier"), "Tier", _TIERS)} if job else set()
    if root.find("Tier"):
        tiers.add(choice(root, "Tier", _TIERS))
    if len(tiers) > 1:
        raise xml.malformed(f"RestoreRequest and its {_JOB} name different tiers")
    return tiers.pop() if tiers else "Standard"


def add_restore(headers: dict[str, str], request: Request, version: Version) -> None:
    now = int(request.now * MICROS)
    copy = unexpired(version.restored, now)
    if copy and copy.is_ready(now):
        expiry = http_date(copy.expires // MICROS)
        headers["x-amz-restore"] = f'ongoing-request="false", expiry-date="{expiry}"'
    elif copy:
        headers["x-amz-restore"] = 'ongoing-request="true"'


def restore_status(request: Request, stored: RestoredCopy | None) -> str:
    """A listing's RestoreStatus element, or nothing."""
    now = int(request.now * MICROS)
    copy = unexpired(stored, now)
    if copy is None:
        return ""
    ready = copy.is_ready(now)
    return xml.node(
        "RestoreStatus",
        xml.leaf("IsRestoreInProgress", not ready),
        xml.leaf("RestoreExpiryDate", iso_date(copy.expires // MICROS) if ready else None),
    )
