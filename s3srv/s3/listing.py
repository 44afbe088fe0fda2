"""What the listings of objects, versions and uploads share: parameters and common elements."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable

from s3srv.errors import invalid_argument
from s3srv.index.listing import Page
from s3srv.operations import users
from s3srv.operations.listings import PageRequest
from s3srv.pacing import Pacer, next_turn, wait_for_room
from s3srv.s3 import xml
from s3srv.s3.request import Request
from s3srv.s3.url_encoding import FORM, PERCENT
from s3srv.s3.values import one_of, whole_number

_MAX_INT32 = 2**31 - 1
# Encoding this many characters of names takes ten milliseconds at worst.
_LARGE_PAGE = 128 * 1024

_encoding_large_page = asyncio.Lock()


def listing_number(request: Request, name: str) -> int | None:
    """A page's size, or a part's number. An empty parameter counts as absent."""
    number = whole_number(request.query, name) if request.query.get(name) else None
    if number and number > _MAX_INT32 and request.mode.limits_listing_numbers:
        raise invalid_argument(name, str(number), f"{name} cannot be more than {_MAX_INT32}.")
    return number


async def user_xml(request: Request, canonical_id: str) -> str:
    """The content of an Owner or Grantee element."""
    if request.mode.omits_display_names:
        return xml.leaf("ID", canonical_id)
    return await named_user_xml(request, canonical_id)


async def named_user_xml(request: Request, canonical_id: str) -> str:
    """The content of an Initiator element, the only place where AWS sends a display name."""
    name = await users.display_name(request.actor, canonical_id)
    return xml.leaf("ID", canonical_id) + xml.leaf("DisplayName", name)


class Listing:
    """One request for a page."""

    def __init__(self, request: Request, limit_name: str, after: str) -> None:
        given = request.query
        self._request = request
        self._encoding_type = encoding = given.get("encoding-type")
        if encoding is not None and encoding.lower() != "url":
            raise invalid_argument("encoding-type", encoding, "encoding-type must be url.")
        optional = one_of(request.headers, "x-amz-optional-object-attributes", ("RestoreStatus",))
        self.shows_restores = optional is not None
        limit = listing_number(request, limit_name)
        self.asked = PageRequest(given.get("prefix"), given.get("delimiter"), after, limit)
        self.query = self.asked.query
        url = FORM if request.mode.encodes_listings_as_forms else PERCENT
        self._encode = url.quote if encoding else xml.escape
        self._is_plain = url.is_plain
        self._encoded: dict[str, str] = {}
        self._keys: list[str] = []

    async def page[T](self, read: Callable[[], Awaitable[Page[T]]]) -> Page[T]:
        """What `read` returns. Long names are encoded here, while other requests run.

        That takes megabytes, so such pages go one at a time, and are read again in their turn.
        """
        await wait_for_room()
        page = await read()
        keys = [key for key, _ in page.entries]
        if len("".join(keys)) + sum(map(len, page.prefixes)) <= _LARGE_PAGE:
            self._keys = keys
            return page
        del page, keys
        async with _encoding_large_page:
            await next_turn()
            page, pacer = await read(), Pacer()
            self._keys = [key for key, _ in page.entries]
            for name in (*self._keys, *page.prefixes):
                self._encoded[name] = name if self._is_plain(name) else self._encode(name)
                await pacer.step()
            await next_turn()  # joining them is a step of its own
        return page

    @property
    def is_short(self) -> bool:
        """Whether the names in the page are of usual lengths."""
        return not self._encoded

    def entry_names(self) -> list[str]:
        """The keys of the page's entries, as element content."""
        return self.names(self._keys)

    def names(self, names: list[str]) -> list[str]:
        """Keys or prefixes as element content. Most pages have none that needs any change."""
        if self._encoded:
            return [self._encoded.get(name) or self._encode(name) for name in names]
        return names if self._is_plain("".join(names)) else list(map(self._encode, names))

    def name(self, element: str, name: str | None) -> str:
        return "" if name is None else xml.node(element, *self.names([name]))

    def max_keys(self) -> str:
        asked = self.asked.limit if self._request.mode.echoes_large_max_keys else None
        return xml.leaf("MaxKeys", asked or self.query.limit)

    def frame(self, truncated: bool, *, empty_prefix: bool = True) -> str:
        """The elements that every listing has before its entries."""
        prefix = self.query.prefix
        return (
            self.name("Prefix", prefix if prefix or empty_prefix else None)
            + self.name("Delimiter", self.query.delimiter or None)
            + xml.leaf("EncodingType", self._encoding_type)
            + xml.leaf("IsTruncated", truncated)
        )

    def common_prefixes(self, prefixes: list[str]) -> list[str]:
        return [
            f"<CommonPrefixes><Prefix>{prefix}</Prefix></CommonPrefixes>"
            for prefix in self.names(prefixes)
        ]

    async def owners(self, ids: Iterable[str]) -> dict[str, str]:
        """The Owner element for each id. With ACLs disabled, the bucket's owner owns everything."""
        request, bucket = self._request, self._request.bucket
        enforced = bucket.ownership == "BucketOwnerEnforced"
        return {
            owner: xml.node("Owner", await user_xml(request, bucket.owner if enforced else owner))
            for owner in set(ids)
        }
