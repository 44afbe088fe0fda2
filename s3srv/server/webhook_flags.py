"""--webhook-allow: reading it, and comparing it with the accounts and buckets that exist."""

import logging
import re
from collections.abc import Collection, Iterable

from s3srv.auth.model import ROOT_ID
from s3srv.errors import OperatorError, S3Error
from s3srv.index import keys
from s3srv.index.view import View
from s3srv.store.bucket_rows import find_bucket
from s3srv.store.buckets import check_name
from s3srv.store.store import Store
from s3srv.store.webhook_limits import WebhookLimit, account_named

log = logging.getLogger(__name__)

_ACCOUNT = r"[\w+=,.@$-]{1,128}"
_ALLOWANCE = re.compile(
    rf"(?P<webhook>[\w.-]+)="
    rf"(?:account:(?P<account>{_ACCOUNT})|bucket:(?P<owner>{_ACCOUNT})/(?P<bucket>[^/]+))",
    re.ASCII,
)


def parse_limits(texts: Iterable[str], webhooks: Collection[str]) -> dict[str, WebhookLimit]:
    allowed: dict[str, dict[str, frozenset[str] | None]] = {}
    for text in texts:
        match = _ALLOWANCE.fullmatch(text)
        if match is None:
            # A --webhook that went to the wrong flag may hold a token.
            shown = "" if "://" in text else f" {text!r}"
            raise OperatorError(
                f"--webhook-allow{shown} must be NAME=account:USER or NAME=bucket:OWNER/BUCKET, "
                "such as events=bucket:root/photos; repeat the flag to allow more"
            )
        name, account, bucket = (
            match["webhook"],
            match["account"] or match["owner"],
            match["bucket"],
        )
        if name not in webhooks:
            raise OperatorError(
                f"--webhook-allow {text!r}: there is no --webhook {name}=URL; add it, or "
                "correct the name"
            )
        accounts = allowed.setdefault(name, {})
        if bucket is None:
            accounts[account] = None
            continue
        try:
            check_name(bucket)
        except S3Error as error:
            raise OperatorError(f"--webhook-allow {text!r}: {error.message}") from None
        if (buckets := accounts.get(account, frozenset())) is not None:
            accounts[account] = buckets | {bucket}
    return {name: WebhookLimit(accounts) for name, accounts in allowed.items()}


async def warn_of_misfits(store: Store) -> None:
    """These cannot stop a start: only a running server can add the user or the bucket."""
    for name, limit in store.events.limits.items():
        for account, buckets in limit.accounts.items():
            if misfit := await store.core.kv.read(_misfit, account, buckets or ()):
                log.warning("--webhook-allow for %s: %s", name, misfit)


def _misfit(view: View, account: str, buckets: Iterable[str]) -> str | None:
    owner = account_named(view, account)
    if owner is None:
        return f"there is no user {account} yet"
    if owner != ROOT_ID and view.get(keys.named(keys.USER_ID, owner)) is None:
        return (
            f"the user {account} was removed; to allow a new user of that name, give the user's id"
        )
    others = [name for name in buckets if (it := find_bucket(view, name)) and it.owner != owner]
    return f"{account} does not own {', '.join(sorted(others))}" if others else None
