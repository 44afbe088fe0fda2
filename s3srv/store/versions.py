"""Finding a key's versions in a view.

`stored` functions give rows as they are. The others give what clients see at the time `now`: a
version past its expiry is gone, and leaves a delete marker in a bucket that has been versioned.
"""

from collections.abc import Callable, Iterable, Iterator

from msgspec.structs import replace

from s3srv.errors import invalid_argument
from s3srv.index import keys
from s3srv.index.records import NULL_VERSION, Bucket, Version, decode_int, decode_version
from s3srv.index.version_ids import stamp_in
from s3srv.index.view import Scan, View, first_under, under


def stamp_of(version_id: str, argument: str = "versionId") -> int:
    stamp = stamp_in(version_id)
    if stamp is None:
        raise invalid_argument(argument, version_id, "Invalid version id specified")
    return stamp


def is_valid_id(version_id: str) -> bool:
    return version_id == NULL_VERSION or stamp_in(version_id) is not None


def delete_marker(stamp: int, owner: str, *, null: bool) -> Version:
    return Version(stamp, 0, "", owner, null=null, delete_marker=True)


def visible(bucket: Bucket, version: Version | None, now: int) -> Version | None:
    if version is None or not 0 < version.expires <= now:
        return version
    if bucket.versioning:
        marker = delete_marker(version.stamp, version.owner, null=version.null)
        return replace(marker, has_long_id=version.has_long_id)
    return None


def stored_latest(view: View, bucket: Bucket, key: str) -> Version | None:
    value = view.get(keys.scoped(keys.CURRENT, bucket.name, key))
    if value is not None:
        return decode_version(value)
    if bucket.versioning:
        row = first_under(view, keys.family(keys.OLDER, bucket.name, key.encode()))
        return row and decode_version(row[1])
    return None


def stored_at(view: View, bucket: Bucket, key: str, stamp: int) -> Version | None:
    value = view.get(keys.older(bucket.name, key, stamp)) or view.get(
        keys.scoped(keys.CURRENT, bucket.name, key)
    )
    version = decode_version(value) if value else None
    return version if version and version.stamp == stamp else None


def stored_version(view: View, bucket: Bucket, key: str, version_id: str) -> Version | None:
    """Only the version's own form of its id matches, or a policy that names it could be evaded."""
    if version_id != NULL_VERSION:
        version = stored_at(view, bucket, key, stamp_of(version_id))
    elif pointer := view.get(keys.scoped(keys.NULL, bucket.name, key)):
        version = stored_at(view, bucket, key, decode_int(pointer))
    else:
        value = view.get(keys.scoped(keys.CURRENT, bucket.name, key))
        version = decode_version(value) if value else None
    return version if version and version.version_id == version_id else None


def find(view: View, bucket: Bucket, key: str, version_id: str | None, now: int) -> Version | None:
    """The named version, or the latest. Either may be a delete marker."""
    if version_id is None:
        return visible(bucket, stored_latest(view, bucket, key), now)
    return visible(bucket, stored_version(view, bucket, key, version_id), now)


def find_as_of(view: View, bucket: Bucket, key: str, moment: int, now: int) -> Version | None:
    """The version, perhaps a delete marker, that was the latest at `moment`."""
    version = stored_latest(view, bucket, key)
    if version and version.stamp > moment:
        row = next(view.scan(*_scan_as_of(bucket, key, moment)), None)
        version = row and decode_version(row[1])
    return visible(bucket, version, now)


def _scan_as_of(bucket: Bucket, key: str, moment: int) -> Scan:
    family = keys.family(keys.OLDER, bucket.name, key.encode())
    return family + keys.newest_first(max(moment, 0)), keys.past(family), 1


def prefetch(
    view: View,
    bucket: Bucket,
    wanted: Callable[[], Iterable[tuple[str, str | None]]],
    moment: int | None = None,
) -> None:
    """For `find` on the object keys and version ids that `wanted` gives, and for `find_as_of`."""

    def rows() -> Iterator[bytes]:
        for key, version_id in wanted():
            yield keys.scoped(keys.CURRENT, bucket.name, key)
            yield keys.scoped(keys.NULL, bucket.name, key)
            if version_id and (stamp := stamp_in(version_id)) is not None:
                yield keys.older(bucket.name, key, stamp)

    def scans() -> Iterator[Scan]:
        for key, version_id in wanted() if bucket.versioning else ():
            family = keys.family(keys.OLDER, bucket.name, key.encode())
            yield family, keys.past(family), 1
            if version_id and (stamp := stamp_in(version_id)) is not None:
                yield keys.older(bucket.name, key, stamp), keys.past(family), 1  # the next older
            if moment is not None:
                yield _scan_as_of(bucket, key, moment)

    view.prefetch(rows(), scans())


def history(view: View, bucket: Bucket, key: str, now: int) -> Iterator[Version]:
    """Every version of a key, newest first."""
    value = view.get(keys.scoped(keys.CURRENT, bucket.name, key))
    if value and (version := visible(bucket, decode_version(value), now)):
        yield version
    for _, value in under(view, keys.family(keys.OLDER, bucket.name, key.encode())):
        if version := visible(bucket, decode_version(value), now):
            yield version
