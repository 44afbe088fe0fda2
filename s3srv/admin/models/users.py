"""The JSON of users."""

from datetime import datetime

from msgspec import Struct, field

from s3srv.admin.models.common import Input, Quota, QuotaChange, Usage


class NewKeys(Input, frozen=True):
    """The server generates the access key or the secret key if you leave it out."""

    access_key: str | None = None
    secret_key: str | None = None


class NewUser(NewKeys, frozen=True, kw_only=True):
    """Adds a user. The server generates the id, access key and secret key that you leave out."""

    name: str
    id: str | None = None
    email: str | None = None
    display_name: str | None = None


class UserChange(Input, frozen=True):
    """Changes a user's limits.

    `quota` limits all of the user's buckets together. A field that you leave out does not change.
    """

    quota: QuotaChange | None = None
    may_create_buckets: bool | None = None


class UserInfo(Struct):
    """A user. `usage` and `quota` cover all of the user's buckets together."""

    name: str
    id: str
    display_name: str
    email: str | None
    access_key: str
    created: datetime
    usage: Usage = field(default_factory=lambda: Usage(0, 0, 0))
    quota: Quota = field(default_factory=lambda: Quota(None, None))
    may_create_buckets: bool = True


class UserWithSecret(UserInfo, kw_only=True):
    """A user with a new secret key. You cannot read the secret key again later."""

    secret_key: str


class UserList(Struct):
    users: list[UserInfo]


class UserRemoved(Struct):
    """`buckets` lists the removed user's buckets. Root owns them, and they have new bucket keys."""

    name: str
    buckets: list[str]
