"""ListObjects, ListObjectsV2 and ListObjectVersions."""

import base64
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

from s3srv.errors import S3Error, invalid_argument
from s3srv.http.dates import iso_date
from s3srv.index.listing import Page
from s3srv.index.listing_records import decode_listed_version
from s3srv.index.records import MICROS, RestoredCopy, Summary, decode_summary
from s3srv.operations import listings
from s3srv.s3 import xml
from s3srv.s3.glacier import restore_status
from s3srv.s3.listing import Listing
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.values import flag
from s3srv.store.listings import Describer, Listed


async def list_objects(request: Request) -> Reply:
    if request.mode.refuses_stray_markers:
        _refuse_markers(request, "needs list-type=2", "continuation-token", "start-after")
    listing = Listing(request, "max-keys", request.query.get("marker", ""))
    query = listing.query
    page, contents = await _contents(request, listing, with_owners=True)
    return xml_reply(
        "ListBucketResult",
        xml.leaf("Name", request.bucket_name),
        listing.name("Marker", query.after),
        listing.name("NextMarker", page.last if page.truncated and query.delimiter else None),
        listing.max_keys(),
        listing.frame(page.truncated),
        *contents,
        *listing.common_prefixes(page.prefixes),
        short=listing.is_short,
    )


async def list_objects_v2(request: Request) -> Reply:
    given = request.query
    if given["list-type"] != "2":
        return await list_objects(request)
    token, start_after = given.get("continuation-token"), given.get("start-after")
    if request.mode.refuses_stray_markers:
        _refuse_markers(request, "cannot be used with list-type=2", "marker")
        if token == "":
            _refuse_markers(request, "cannot be empty", "continuation-token")
    if token and request.mode.omits_unused_listing_parameters:
        start_after = None
    listing = Listing(request, "max-keys", read_token(token) if token else start_after or "")
    fetch_owner = bool(given.get("fetch-owner") and flag(given, "fetch-owner"))
    page, contents = await _contents(request, listing, with_owners=fetch_owner)
    return xml_reply(
        "ListBucketResult",
        xml.leaf("Name", request.bucket_name),
        listing.name("StartAfter", start_after or None),
        xml.leaf("ContinuationToken", token),
        xml.leaf("NextContinuationToken", make_token(page.last) if page.truncated else None),
        xml.leaf("KeyCount", len(page.entries) + len(page.prefixes)),
        listing.max_keys(),
        listing.frame(page.truncated),
        *contents,
        *listing.common_prefixes(page.prefixes),
        short=listing.is_short,
    )


async def list_object_versions(request: Request) -> Reply:
    listing = Listing(request, "max-keys", request.query.get("key-marker", ""))
    query, after_version = listing.query, request.query.get("version-id-marker") or None
    if after_version and not query.after:
        message = "A version-id marker cannot be specified without a key marker."
        raise invalid_argument("version-id-marker", after_version, message)
    page = await listing.page(
        partial(listings.list_versions, request.actor, request.bucket, listing.asked, after_version)
    )
    last = page.last_item if page.truncated else None
    owners = await listing.owners(item.version.owner for _, item in page.entries)
    keys = listing.entry_names()
    status = partial(restore_status, request) if listing.shows_restores else None
    entries = (
        _version(key, it, owners, status) for key, (_, it) in zip(keys, page.entries, strict=True)
    )
    return xml_reply(
        "ListVersionsResult",
        xml.leaf("Name", request.bucket_name),
        listing.name("KeyMarker", query.after),
        xml.leaf("VersionIdMarker", after_version or ""),
        listing.name("NextKeyMarker", page.last if page.truncated else None),
        xml.leaf("NextVersionIdMarker", last.version.version_id if last else None),
        listing.max_keys(),
        listing.frame(page.truncated),
        *chain.from_iterable(entries),
        *listing.common_prefixes(page.prefixes),
    )


def _refuse_markers(request: Request, cause: str, *names: str) -> None:
    for name in names:
        if name in request.query:
            raise S3Error("InvalidArgument", f"The parameter {name} {cause}.", ArgumentName=name)


def make_token(after: str) -> str:
    return base64.urlsafe_b64encode(after.encode()).decode().rstrip("=")


def read_token(token: str) -> str:
    try:
        after = base64.urlsafe_b64decode(token + "==").decode()
    except ValueError:
        after = ""
    if make_token(after) != token:
        message = "The continuation token provided is incorrect"
        raise invalid_argument("continuation-token", token, message)
    return after


async def _contents(
    request: Request, listing: Listing, *, with_owners: bool
) -> tuple[Page[Any], list[str]]:
    """A page of objects, and its Contents elements in pieces, which the reply joins only once."""
    describer: Describer[Any] = _FACTS_AND_OWNER if with_owners else _FACTS
    if listing.shows_restores:
        describer = _FACTS_OWNER_AND_RESTORE
    page = await listing.page(
        partial(listings.list_objects, request.actor, request.bucket, listing.asked, describer)
    )
    facts = [item for _, item in page.entries]
    if listing.shows_restores:  # it depends on the time, so a describer cannot add it
        shown = [(text + restore_status(request, copy), owner) for text, owner, copy in facts]
        facts = shown if with_owners else [text for text, _ in shown]
    if with_owners:
        owners = await listing.owners(owner for _, owner in facts)
        facts = [text + owners[owner] for text, owner in facts]
    pieces = ["<Contents><Key>", "", "</Key>", "", "</Contents>"] * len(facts)
    pieces[1::5] = listing.entry_names()
    pieces[3::5] = facts
    return page, pieces


def _facts(item: Summary) -> str:
    """None of these values can hold a character that XML escapes."""
    checksum = item.checksum
    algorithm = (
        f"<ChecksumAlgorithm>{checksum.algorithm}</ChecksumAlgorithm>"
        f"<ChecksumType>{checksum.type}</ChecksumType>"
        if checksum
        else ""
    )
    return (
        f"<LastModified>{iso_date(item.stamp // MICROS)}</LastModified>"
        f"<ETag>&quot;{item.etag}&quot;</ETag>{algorithm}"
        f"<Size>{item.size}</Size><StorageClass>{item.storage_class}</StorageClass>"
    )


_FACTS = Describer(decode_summary, _facts)
_FACTS_AND_OWNER = Describer(decode_summary, lambda item: (_facts(item), item.owner))
_FACTS_OWNER_AND_RESTORE = Describer(
    decode_listed_version, lambda it: (_facts(it), it.owner, it.restored)
)


def _version(
    key: str, listed: Listed, owners: dict[str, str], status: Callable[[RestoredCopy], str] | None
) -> tuple[str, str, str]:
    """In pieces, so that a long key is not copied."""
    version = listed.version
    if version.delete_marker:
        element, facts = "DeleteMarker", xml.leaf("LastModified", iso_date(version.modified))
    else:
        element, facts = "Version", _facts(version)
        if status and version.restored:
            facts += status(version.restored)
    named = f"<VersionId>{version.version_id}</VersionId>{xml.leaf('IsLatest', listed.is_latest)}"
    return f"<{element}><Key>", key, f"</Key>{named}{facts}{owners[version.owner]}</{element}>"
