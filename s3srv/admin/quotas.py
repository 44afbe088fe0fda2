"""Quotas and usage as JSON, for buckets and for accounts."""

from collections.abc import Callable

from msgspec import UNSET

from s3srv.admin import models
from s3srv.index.records import Quota, Usage


def changer(asked: models.QuotaChange | None) -> Callable[[Quota | None], Quota | None] | None:
    """A function that applies the requested change to the current quota."""
    if asked is None:
        return None

    def change(present: Quota | None) -> Quota | None:
        old = present or Quota()
        new = Quota(
            old.bytes if asked.bytes is UNSET else asked.bytes,
            old.objects if asked.objects is UNSET else asked.objects,
        )
        return None if new == Quota() else new

    return change


def quota_info(quota: Quota | None) -> models.Quota:
    return models.Quota(quota.bytes, quota.objects) if quota else models.Quota(None, None)


def usage_info(usage: Usage) -> models.Usage:
    return models.Usage(usage.objects, usage.bytes, usage.staged_bytes)
