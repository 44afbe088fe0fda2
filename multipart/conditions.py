"""An upload's conditions: those it was created with, and those of its Complete. All must hold."""

from msgspec.structs import astuple

from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Conditions, Upload, Version
from s3srv.index.view import View
from s3srv.mode import Mode
from s3srv.store import upload_conflicts, versions
from s3srv.store.preconditions import Preconditions


def to_keep(asked: Preconditions | None) -> Conditions | None:
    if asked is None:
        return None
    return Conditions(
        asked.if_match, asked.if_none_match, asked.if_modified_since, asked.if_unmodified_since
    )


def kept(upload: Upload) -> Preconditions | None:
    return Preconditions(*astuple(upload.conditions)) if upload.conditions else None


def in_force(upload: Upload | None, sent: Preconditions | None) -> list[Preconditions]:
    """`sent` are the Complete's own, and come first."""
    return [one for one in (sent, kept(upload) if upload else None) if one]


def stamp_of(latest: Version | None) -> int:
    """What `Upload.replaces` holds for a key whose latest version this is."""
    return 0 if latest is None or latest.delete_marker else latest.stamp


def decide(
    view: View,
    bucket: Bucket,
    key: str,
    upload: Upload,
    sent: Preconditions | None,
    now: int,
    mode: Mode,
) -> None:
    """Raise unless the upload may replace what the key holds."""
    conditions = in_force(upload, sent)
    if not conditions:
        return
    latest = versions.find(view, bucket, key, None, now)
    for one in conditions:
        one.check(key, None if latest and latest.delete_marker else latest)
    if mode.refuses_overtaken_completions and (
        _overtaken(upload, latest)
        or upload_conflicts.last_removal(view, bucket.name, key) > upload.stamp
    ):
        raise S3Error(
            "ConditionalRequestConflict",
            "The object was written or deleted after this upload began. Start a new upload.",
            Condition="If-Match" if conditions[0].if_match else "If-None-Match",
            Key=key,
        )


def _overtaken(upload: Upload, latest: Version | None) -> bool:
    """Whether the object key was written or deleted after the upload began."""
    if upload.replaces not in (None, stamp_of(latest)):
        return True
    # An object that was there from the start may be stamped later, if the clock was set back.
    return latest is not None and latest.stamp != upload.replaces and latest.stamp > upload.stamp
