"""Users, and who an access key may belong to."""

import re
import secrets
from collections.abc import AsyncIterator, Callable

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth.bucket_keys import bucket_secret
from s3srv.auth.model import ANONYMOUS, ROOT, ROOT_ID, Caller
from s3srv.engine.rows import Txn
from s3srv.errors import S3Error, invalid_argument
from s3srv.index import keys
from s3srv.index.records import Quota, Usage, User, decode_user, encode
from s3srv.index.view import View, first_under
from s3srv.key_pairs import RootKeys, new_access_key, new_secret_key
from s3srv.pacing import Pacer, next_turn
from s3srv.store import accounts, buckets, usage
from s3srv.store.bucket_rows import find_bucket
from s3srv.store.bucket_secrets import BucketSecrets, key_generation
from s3srv.store.core import Core
from s3srv.store.webhook_limits import retire_names

_NAME = re.compile(r"[\w+=,.@$-]{1,64}", re.ASCII)
_ID = re.compile(r"[\w+=,.@$-]{1,128}", re.ASCII)
_EMAIL = re.compile(r"[^@\s]+@[^@\s]+")
_RESERVED = (ROOT.name, ROOT.id, ANONYMOUS.name, ANONYMOUS.id)
_MAX_TEXT = 256


class Credential(Struct, frozen=True):
    caller: Caller
    secret: str

    def __repr__(self) -> str:
        return f"Credential({self.caller!r})"


class NewUser(Struct, frozen=True):
    """A user to add. The id and the keys are generated if they are None."""

    name: str
    id: str | None = None
    email: str | None = None
    display_name: str | None = None
    access_key: str | None = None
    secret_key: str | None = None


class Users:
    def __init__(self, core: Core, root: RootKeys, bucket_secrets: BucketSecrets) -> None:
        self._core = core
        self._bucket_secrets = bucket_secrets
        self._root = root
        self._as_root = [Credential(ROOT, root.secret_key)]

    async def credentials(self, access_key: str) -> list[Credential]:
        """Who may own this access key: root, a user or a bucket. The matching secret decides."""
        return await self._core.kv.read(self.credentials_in, access_key)

    async def add(self, new: NewUser) -> User:
        user = User(
            name=new.name,
            id=secrets.token_hex(32) if new.id is None else new.id,
            display_name=new.name if new.display_name is None else new.display_name,
            access_key=new_access_key() if new.access_key is None else new.access_key,
            secret_key=new_secret_key() if new.secret_key is None else new.secret_key,
            created=self._core.now(),
            email=new.email,
        )
        _check(user)
        await self._core.kv.transact(self._insert, user)
        return user

    async def rotate(
        self, name: str, access_key: str | None = None, secret_key: str | None = None
    ) -> User:
        """Give a user a new key pair. The old one stops working at once."""
        access_key = new_access_key() if access_key is None else access_key
        secret_key = new_secret_key() if secret_key is None else secret_key

        def step(txn: Txn) -> User:
            user = replace(_take(txn, name), access_key=access_key, secret_key=secret_key)
            _check(user)
            self._insert(txn, user)
            return user

        return await self._core.kv.transact(step)

    async def limit(
        self,
        name: str,
        quota: Callable[[Quota | None], Quota | None] | None,
        may_create_buckets: bool | None,
    ) -> User:
        """`quota` maps the account's quota to its new one. An argument of None changes nothing."""

        def step(txn: Txn) -> User:
            user = _existing(txn, name)
            if quota is not None:
                row = keys.named(keys.ACCOUNT_QUOTA, user.id)
                if new := quota(usage.account_quota(txn, user.id)):
                    txn.put(row, encode(new))
                else:
                    txn.delete(row)
            if may_create_buckets is not None:
                user = replace(user, may_create_buckets=may_create_buckets)
                txn.put(keys.named(keys.USER, name), encode(user))
            return user

        return await self._core.kv.transact(step)

    async def remove(self, name: str) -> list[str]:
        """Returns the names of the user's buckets, which now belong to root and have new keys.

        The user goes with the last of them, so a removal that is cut short can be repeated.
        """
        passed: list[str] = []
        removed = False
        while not removed:
            names, removed = await self._core.kv.transact(_remove_or_pass_buckets, name)
            await self._bucket_secrets.refresh(names)
            passed += names
        return passed

    async def walk(self) -> AsyncIterator[User]:
        """In name order. Other requests run meanwhile."""
        pacer, after = Pacer(), ""
        while users := await self._core.kv.read(accounts.user_slice, after):
            for user in users:
                yield user
                await pacer.step()
            after = users[-1].name
            await next_turn()

    async def named(self, name: str) -> User:
        return await self._core.kv.read(_existing, name)

    async def account(self, user: User) -> tuple[Usage, Quota | None]:
        """What the user's buckets hold together, and the limit on that."""
        return await self._core.kv.read(
            lambda view: (usage.of_account(view, user.id), usage.account_quota(view, user.id))
        )

    async def by_id(self, canonical_id: str) -> User | None:
        return await self._core.kv.read(_through, keys.USER_ID, canonical_id)

    async def by_email(self, email: str) -> User | None:
        return await self._core.kv.read(_by_email, email)

    async def name_of(self, canonical_id: str) -> str | None:
        user = ROOT if canonical_id == ROOT_ID else await self.by_id(canonical_id)
        return user.name if user else None

    async def display_name(self, canonical_id: str) -> str | None:
        """None if the id is neither root's nor a user's."""
        if canonical_id == ROOT_ID:
            return ROOT.name
        user = await self.by_id(canonical_id)
        return user.display_name if user else None

    def credentials_in(self, view: View, access_key: str) -> list[Credential]:
        if access_key == self._root.access_key:
            found = self._as_root
        elif user := _through(view, keys.ACCESS_KEY, access_key):
            caller = Caller("user", user.id, user.name, user.may_create_buckets)
            found = [Credential(caller, user.secret_key)]
        else:
            found = []
        if bucket := find_bucket(view, access_key):
            generation = key_generation(view, bucket.name)
            secret = bucket_secret(self._root.secret_key, bucket.name, generation)
            return [*found, Credential(Caller("bucket-key", bucket.owner, bucket.name), secret)]
        return found

    def _insert(self, txn: Txn, user: User) -> None:
        if user.name in _RESERVED:
            message = f"The name {user.name} is reserved. Choose another name."
            raise S3Error("UserAlreadyExists", message)
        for what, taken in (
            ("name", _is_principal(txn, user.name)),
            ("id", _is_principal(txn, user.id)),
            ("e-mail address", user.email and _by_email(txn, user.email)),
            ("access key", user.access_key == self._root.access_key),
            ("access key", _through(txn, keys.ACCESS_KEY, user.access_key)),
        ):
            if taken:
                raise S3Error("UserAlreadyExists", f"Another user has this {what}.")
        txn.put(keys.named(keys.USER, user.name), encode(user))
        txn.put(keys.named(keys.USER_ID, user.id), user.name.encode())
        txn.put(keys.named(keys.ACCESS_KEY, user.access_key), user.name.encode())
        accounts.add_user(txn, user)


def _check(user: User) -> None:
    for field, value, pattern in (("name", user.name, _NAME), ("id", user.id, _ID)):
        if not pattern.fullmatch(value):
            limit = 64 if pattern is _NAME else 128
            message = f"A user's {field} must be 1 to {limit} letters, digits and _+=,.@$- signs."
            raise invalid_argument(field, value, message)
    if user.email is not None and not _EMAIL.fullmatch(user.email):
        raise invalid_argument("email", user.email, "That is not an e-mail address.")
    for field, text in (
        ("display name", user.display_name),
        ("access key", user.access_key),
        ("secret key", user.secret_key),
        ("e-mail address", user.email or "-"),
    ):
        if not (0 < len(text) <= _MAX_TEXT and text.isprintable()):
            message = f"A user's {field} must be 1 to {_MAX_TEXT} printable characters."
            raise S3Error("InvalidArgument", message)


def is_user(view: View, canonical_id: str) -> bool:
    return view.get(keys.named(keys.USER_ID, canonical_id)) is not None


def _named(view: View, name: str) -> User | None:
    value = view.get(keys.named(keys.USER, name))
    return decode_user(value) if value else None


def _through(view: View, kind: bytes, text: str) -> User | None:
    name = view.get(keys.named(kind, text))
    return _named(view, name.decode()) if name else None


def _is_principal(view: View, text: str) -> bool:
    """Whether `text` is taken. Policies name users by name or by id, so both share a namespace."""
    return text in _RESERVED or bool(_named(view, text) or _through(view, keys.USER_ID, text))


def _by_email(view: View, email: str) -> User | None:
    name = view.get(accounts.email_key(email))
    return _named(view, name.decode()) if name else None


def _existing(view: View, name: str) -> User:
    user = _named(view, name)
    if user is None:
        raise S3Error("NoSuchUser", f"There is no user named {name!r}.")
    return user


def _take(txn: Txn, name: str) -> User:
    user = _existing(txn, name)
    txn.delete(keys.named(keys.USER, name))
    txn.delete(keys.named(keys.USER_ID, user.id))
    txn.delete(keys.named(keys.ACCESS_KEY, user.access_key))
    if user.email:
        txn.delete(accounts.email_key(user.email))
    return user


def _remove_or_pass_buckets(txn: Txn, name: str) -> tuple[list[str], bool]:
    """Pass some buckets to root. Returns their names, and whether the user has gone too."""
    user = _existing(txn, name)
    passed = buckets.pass_to_root(txn, user.id)
    if first_under(txn, keys.scope(keys.OWNED, user.id)):
        # Otherwise the user could create buckets as fast as they pass to root.
        txn.put(keys.named(keys.USER, name), encode(replace(user, may_create_buckets=False)))
        return passed, False
    retire_names(txn, _take(txn, name))
    txn.delete(keys.named(keys.ACCOUNT_QUOTA, user.id))
    return passed, True
