"""Which buckets --webhook-allow lets use a webhook, and which user each name in it means."""

from collections.abc import Mapping
from dataclasses import dataclass

from s3srv.auth.model import ROOT, ROOT_ID
from s3srv.engine.rows import Txn
from s3srv.index import keys
from s3srv.index.records import User, decode_user
from s3srv.index.view import View


@dataclass(frozen=True)
class WebhookLimit:
    """A bucket is named with its owner, since anyone can take the name of a deleted bucket."""

    # For each account, by name or by id, the buckets that it may use the webhook from. None: all.
    accounts: Mapping[str, frozenset[str] | None]

    def covers(self, view: View, bucket: str, owner: str) -> bool:
        # The owner's names are looked up, so that the cost does not grow with the limit.
        name = ROOT.name.encode() if owner == ROOT_ID else view.get(keys.named(keys.USER_ID, owner))
        for account in (owner, name.decode()) if name else (owner,):
            buckets = self.accounts.get(account, ())
            if (buckets is None or bucket in buckets) and account_named(view, account) == owner:
                return True
        return False

    def spelled(self) -> list[str]:
        """The limit in the syntax of --webhook-allow."""
        words = []
        for account, buckets in self.accounts.items():
            named = [f"bucket:{account}/{name}" for name in sorted(buckets or ())]
            words += named or [f"account:{account}"]
        return words


def account_named(view: View, account: str) -> str | None:
    """The id of the first user who ever had this name or id, if there has been one."""
    if account in (ROOT.name, ROOT_ID):
        return ROOT_ID
    if first := view.get(keys.named(keys.FIRST_HOLDER, account)):
        return first.decode()
    if user := view.get(keys.named(keys.USER, account)):
        return decode_user(user).id
    return account if view.get(keys.named(keys.USER_ID, account)) else None


def retire_names(txn: Txn, user: User) -> None:
    """Keep a later user with this removed user's name or id from using the same webhooks."""
    for account in user.name, user.id:
        row = keys.named(keys.FIRST_HOLDER, account)
        if txn.get(row) is None:
            txn.put(row, user.id.encode())
