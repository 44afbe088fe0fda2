"""The conditions of a write or a delete. They are checked in its transaction."""

from msgspec import Struct

from s3srv.errors import S3Error
from s3srv.index.records import Version

ANY = "*"


class Preconditions(Struct, frozen=True):
    # ETags without their quotes, or ANY.
    if_match: tuple[str, ...] | None = None
    if_none_match: tuple[str, ...] | None = None
    # Whole seconds since the epoch.
    if_modified_since: int | None = None
    if_unmodified_since: int | None = None
    if_modified_at: int | None = None
    if_size: int | None = None

    @property
    def guesses_etag(self) -> bool:
        """Whether a condition names an ETag. That tests the content, so it needs s3:GetObject."""
        return not {*(self.if_match or ()), *(self.if_none_match or ())} <= {ANY}

    def check(self, key: str, version: Version | None) -> None:
        """`version` is None if the key does not exist or its latest version is a delete marker."""
        if version is None:
            if self.if_match is not None:
                raise S3Error("NoSuchKey", Key=key)
        elif failed := self._failed(version):
            raise S3Error("PreconditionFailed", Condition=failed)

    def _failed(self, version: Version) -> str | None:
        modified = version.modified
        if self.if_match is not None and not _matches(self.if_match, version):
            return "If-Match"
        if self.if_none_match is not None and _matches(self.if_none_match, version):
            return "If-None-Match"
        if self.if_modified_since is not None and modified <= self.if_modified_since:
            return "If-Modified-Since"
        if self.if_unmodified_since is not None and modified > self.if_unmodified_since:
            return "If-Unmodified-Since"
        if self.if_modified_at is not None and modified != self.if_modified_at:
            return "x-amz-if-match-last-modified-time"
        if self.if_size is not None and version.size != self.if_size:
            return "x-amz-if-match-size"
        return None


def _matches(etags: tuple[str, ...], version: Version) -> bool:
    return ANY in etags or version.etag in etags
