"""The rows that lead from an account to its buckets, and from an e-mail address to its user.

They are derived from the rows of buckets and users. Format 1 lacked them, so `index_accounts` makes
them when such a store is first opened.
"""

from collections import defaultdict
from collections.abc import Iterator

from msgspec.structs import astuple

from s3srv.auth.model import ROOT_ID
from s3srv.engine.rows import KeyValueStore, Txn
from s3srv.errors import OperatorError, S3Error
from s3srv.index import keys
from s3srv.index.records import Bucket, Usage, User, decode_bucket, decode_user, encode
from s3srv.index.view import Row, View, first_under
from s3srv.store import usage

# A slice of rows ends at whichever of these comes first. A bucket's row can exceed a megabyte.
SLICE_ROWS = 200
_SLICE_BYTES = 256 * 1024


class Totals:
    """Works out the ACCOUNT_USAGE rows from those of the buckets."""

    def __init__(self) -> None:
        self._by_owner: defaultdict[str, Usage] = defaultdict(Usage)

    def add(self, bucket: Bucket, used: Usage) -> None:
        if bucket.owner != ROOT_ID and used != Usage():
            self._by_owner[bucket.owner] = usage.total(self._by_owner[bucket.owner], used)

    def rows(self) -> dict[bytes, bytes]:
        return {
            keys.named(keys.ACCOUNT_USAGE, owner): encode(astuple(used))
            for owner, used in self._by_owner.items()
        }


def owned_key(bucket: Bucket) -> bytes:
    return keys.scoped(keys.OWNED, bucket.owner, bucket.name)


def email_key(email: str) -> bytes:
    return keys.named(keys.EMAIL, email.casefold())


def add_bucket(txn: Txn, bucket: Bucket) -> None:
    txn.put(owned_key(bucket), b"")
    txn.put(keys.ACCOUNTS_INDEXED, b"")


def add_user(txn: Txn, user: User) -> None:
    if user.email:
        txn.put(email_key(user.email), user.name.encode())
    txn.put(keys.ACCOUNTS_INDEXED, b"")


def first_slice(rows: Iterator[Row]) -> list[Row]:
    """As many of `rows`, at most SLICE_ROWS, as can be decoded in a few milliseconds."""
    taken, size = [], 0
    for row in rows:
        taken.append(row)
        size += len(row[1])
        if size >= _SLICE_BYTES:
            break
    return taken


def bucket_slice(view: View, owner: str | None, prefix: str, after: str) -> list[Bucket]:
    """The next few buckets in name order: everyone's, unless `owner` is given."""
    if owner is not None and view.get(keys.ACCOUNTS_INDEXED) is None:  # under --keep-format
        while (found := bucket_slice(view, None, prefix, after)) and owner not in (
            bucket.owner for bucket in found
        ):
            after = found[-1].name
        return [bucket for bucket in found if bucket.owner == owner]
    scope = keys.BUCKET if owner is None else keys.scope(keys.OWNED, owner)
    first = scope + prefix.encode()
    rows = view.scan(max(first, scope + after.encode() + b"\0"), keys.past(first), SLICE_ROWS)
    if owner is not None:
        named = [keys.BUCKET + row[len(scope) :] for row, _ in rows]
        view.prefetch(named)
        rows = ((row, value) for row in named if (value := view.get(row)))
    return [decode_bucket(value) for _, value in first_slice(rows)]


def user_slice(view: View, after: str) -> list[User]:
    rows = view.scan(keys.named(keys.USER, after) + b"\0", keys.past(keys.USER), SLICE_ROWS)
    return [decode_user(value) for _, value in first_slice(rows)]


def needs_indexing(view: View) -> bool:
    if view.get(keys.ACCOUNTS_INDEXED) is not None:
        return False
    return any(first_under(view, kind) for kind in (keys.BUCKET, keys.USER))


async def index_accounts(kv: KeyValueStore) -> None:
    """Build the derived rows. Nothing else may write meanwhile. It is safe to interrupt."""
    try:
        if await kv.read(needs_indexing):
            await _index(kv)
    except S3Error as error:
        advice = (
            "Fix that, then start this release again. The store already has format 2, so older "
            "releases cannot open it."
        )
        raise OperatorError(f"cannot index the accounts: {error.message} {advice}") from None


async def _index(kv: KeyValueStore) -> None:
    totals, after = Totals(), ""
    while buckets := await kv.read(bucket_slice, None, "", after):
        await kv.transact(_put_all, dict.fromkeys(map(owned_key, buckets), b""))
        for bucket in buckets:
            totals.add(bucket, await kv.read(usage.of, bucket.name))
        after = buckets[-1].name
    after = ""
    while users := await kv.read(user_slice, after):
        await kv.transact(
            _put_all, {email_key(it.email): it.name.encode() for it in users if it.email}
        )
        after = users[-1].name
    await kv.transact(_put_all, totals.rows() | {keys.ACCOUNTS_INDEXED: b""})


def _put_all(txn: Txn, rows: dict[bytes, bytes]) -> None:
    for key, value in rows.items():
        txn.put(key, value)
