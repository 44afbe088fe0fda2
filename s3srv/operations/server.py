"""Rights over the server itself, rather than over a bucket."""

from s3srv.auth.actions import ADMIN, LIST_ALL_MY_BUCKETS
from s3srv.operations.actor import Actor


def require_root(actor: Actor) -> None:
    """For users, status and background tasks."""
    actor.require_of_server(ADMIN)


def require_keys(actor: Actor) -> None:
    """Refuse anonymous callers. For things that act with the caller's own rights, like a link."""
    actor.require_of_server(LIST_ALL_MY_BUCKETS)
