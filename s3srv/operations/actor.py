"""The caller of an operation, and the permission checks that operations make."""

from collections.abc import Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth import precheck
from s3srv.auth.acl import object_owner
from s3srv.auth.authoriser import Reading, authorise, is_allowed, refuse_if_denied, rests_on_acl
from s3srv.auth.condition_keys import Question
from s3srv.auth.context import Client, RequestContext, Stated
from s3srv.auth.model import Caller, ObjectAccess
from s3srv.auth.policy import parse_policy
from s3srv.errors import S3Error
from s3srv.http.dates import http_date
from s3srv.index.records import Bucket, Origin, Version
from s3srv.index.view import View
from s3srv.mode import Mode
from s3srv.store.bucket_rows import same_bucket
from s3srv.store.store import Store
from s3srv.store.users import Credential

# What an action becomes when it is done to a named version.
_ON_VERSION = {
    f"s3:{verb}Object{rest}": f"s3:{verb}ObjectVersion{rest}"
    for verb, rests in (
        ("Get", ("", "Acl", "Annotation", "Attributes", "Tagging")),
        ("List", ("Annotations",)),
        ("Put", ("Acl", "Annotation", "Tagging")),
        ("Delete", ("", "Annotation", "Tagging")),
    )
    for rest in rests
}
# A Deny of these applies to every version, because any version can be made public or given a tag
# that a policy trusts.
_DENY_COVERS_EVERY_VERSION = (
    *("s3:PutObjectAcl", "s3:PutObjectTagging", "s3:DeleteObjectTagging"),
    # Naming the current version must not get round a Deny of these, which destroy data.
    *("s3:PutObjectAnnotation", "s3:DeleteObjectAnnotation"),
)
# For these, a key whose latest version is a delete marker is not missing: they address the marker.
_METHOD_ON_MARKER = {
    "s3:GetObjectTagging": "GET",
    "s3:PutObjectTagging": "PUT",
    "s3:DeleteObjectTagging": "DELETE",
    "s3:PutObjectAcl": "PUT",
    "s3:GetObjectRetention": "GET",
    "s3:PutObjectRetention": "PUT",
    "s3:GetObjectLegalHold": "GET",
    "s3:PutObjectLegalHold": "PUT",
}
_NONE: Mapping[str, str] = {}


class Target(Struct, frozen=True, gc=False):
    """A bucket, or an object key in it; perhaps one version, by its id or by a moment (µs)."""

    bucket: Bucket
    key: str = ""
    version_id: str | None = None
    at: int | None = None


class NamesDeleteMarker(S3Error):
    """A request for an object, or for its tags, ACL or locks, addresses a delete marker."""

    def __init__(self, target: Target, method: str) -> None:
        super().__init__("MethodNotAllowed", Method=method, ResourceType="DeleteMarker")
        self.target = target


class KeysRevoked(S3Error):
    def __init__(self) -> None:
        super().__init__(
            "AccessDenied", "The access key was revoked while the request was in progress."
        )


class Actor(Struct, gc=False):
    """An authenticated caller during one request. Only operations use its store and methods.

    In the methods, `obj` is the version or upload acted on. `stated` and `tags` are what the
    operation does, for a policy's conditions.
    """

    store: Store
    caller: Caller
    client: Client
    request_id: str
    # What the caller signed in with.
    access_key: str = ""
    credential: Credential | None = None
    # What operations note for the request's record in a bucket's access log.
    object_size: int | None = None
    acl_required: bool = False

    @property
    def mode(self) -> Mode:
        return self.store.mode

    @property
    def origin(self) -> Origin:
        return Origin(self.caller.name, self.client.source_ip, self.request_id)

    def writer(self, bucket: Bucket) -> str:
        """Who owns what this caller writes without an ACL, such as a delete marker."""
        return object_owner(bucket, self.caller, None)

    def confirm_keys(self, view: View) -> None:
        """Refuse keys that were revoked while the client kept its request open."""
        if self.credential is None or self.caller.kind == "root":
            return
        for current in self.store.users.credentials_in(view, self.access_key):
            if current.secret == self.credential.secret and current.caller.id == self.caller.id:
                self.caller = current.caller
                return
        raise KeysRevoked

    async def renew_keys(self) -> None:
        await self.store.core.kv.read(self.confirm_keys)

    async def renewed(self, bucket: Bucket) -> Bucket:
        """`bucket` with its current policy and ACL, which may change while a client is slow."""

        def query(view: View) -> Bucket:
            current = same_bucket(view, bucket)
            self.confirm_keys(view)
            return current

        return await self.store.core.kv.read(query)

    async def renewed_target(self, target: Target) -> Target:
        return replace(target, bucket=await self.renewed(target.bucket))

    def require_of_server(self, action: str) -> None:
        authorise(self.caller, action, None, None, None, RequestContext(self.client, _NONE, _NONE))

    def require(
        self,
        action: str,
        target: Target,
        obj: ObjectAccess | None = None,
        stated: Stated = _NONE,
        tags: Mapping[str, str] = _NONE,
        reading: Reading = parse_policy,
    ) -> None:
        plain = action
        if target.version_id is not None or target.at is not None:
            action, stated = _on_version(plain, target, obj, stated)
        context = RequestContext(self.client, stated, tags)
        bucket, key = target.bucket, target.key or None
        authorise(self.caller, action, bucket, key, obj, context, reading)
        if action != plain:
            self._refuse_if_plain_denied(plain, action, target, obj, context, reading)
        if bucket.logging and not self.acl_required:
            question = Question(self.caller, action, bucket, key, obj, context)
            self.acl_required = rests_on_acl(question)

    def may(
        self, action: str, target: Target, obj: ObjectAccess | None = None, stated: Stated = _NONE
    ) -> bool:
        try:
            self.require(action, target, obj, stated)
        except S3Error:
            return False
        return True

    def refuse_if_denied(
        self,
        action: str,
        target: Target,
        obj: ObjectAccess | None = None,
        stated: Stated = _NONE,
        tags: Mapping[str, str] = _NONE,
        reading: Reading = parse_policy,
    ) -> None:
        """Like `require`, but no Allow is needed."""
        named, stated = _on_version(action, target, obj, stated)
        context = RequestContext(self.client, stated, tags)
        key = target.key or None
        refuse_if_denied(Question(self.caller, named, target.bucket, key, obj, context), reading)
        if named != action:
            self._refuse_if_plain_denied(action, named, target, obj, context, reading)

    def require_chance(
        self,
        actions: Sequence[str],
        target: Target,
        obj: ObjectAccess | None = None,
        reading: Reading = precheck.HOPEFUL,
        stated: Stated = _NONE,
    ) -> None:
        """Refuse unless one of `actions` could be allowed, whatever the body turns out to be.

        A target without an object key stands for any object key.
        """
        first, *others = (_on_version(action, target, obj, _NONE)[0] for action in actions)
        context = precheck.from_head(self.client, stated)
        rest = (target.bucket, target.key or None, obj, context, reading)
        if not any(is_allowed(self.caller, action, *rest) for action in others):
            authorise(self.caller, first, *rest)

    def present(self, action: str, target: Target, version: Version | None) -> Version:
        """`version`, if it is an object. This does not check the permission for `action`."""
        if version is None or version.delete_marker:
            raise self.missing(action, target, version)
        return version

    def existing(self, action: str, target: Target, version: Version | None) -> Version:
        """`version`, if it is an object and the caller may do `action` to it."""
        version = self.present(action, target, version)
        self.require(action, target, version)
        self.object_size = version.size
        return version

    def missing(self, action: str, target: Target, marker: Version | None) -> S3Error:
        """The error for a missing object: not found if the caller may list its key, else 403."""
        if self.may("s3:ListBucket", Target(target.bucket, target.key)):
            return _not_found(action, target, marker)
        self.require(action, target)
        return S3Error("AccessDenied")

    def _refuse_if_plain_denied(
        self,
        plain: str,
        action: str,
        target: Target,
        obj: ObjectAccess | None,
        context: RequestContext,
        reading: Reading,
    ) -> None:
        """Refuse `action` on a named version if a Deny of the unversioned `plain` covers it."""
        bucket = target.bucket
        # Without versioning, the version "null" is just another name for the object.
        if plain in _DENY_COVERS_EVERY_VERSION or not bucket.versioning:
            question = Question(self.caller, plain, bucket, target.key, obj, context, action)
            refuse_if_denied(question, reading)


def _on_version(
    action: str, target: Target, obj: ObjectAccess | None, stated: Stated
) -> tuple[str, Stated]:
    if target.version_id is None and target.at is None:
        return action, stated
    version_id = obj.version_id if isinstance(obj, Version) else target.version_id
    return _ON_VERSION.get(action, action), {"s3:versionid": version_id or (), **stated}


def _not_found(action: str, target: Target, marker: Version | None) -> S3Error:
    if marker is None:
        if target.version_id is None:
            return S3Error("NoSuchKey", Key=target.key)
        return S3Error("NoSuchVersion", Key=target.key, VersionId=target.version_id)
    headers = {"x-amz-delete-marker": "true", "x-amz-version-id": marker.version_id}
    if target.version_id is None and action not in _METHOD_ON_MARKER:
        return S3Error("NoSuchKey", Key=target.key).with_headers(headers)
    headers |= {"Allow": "DELETE", "Last-Modified": http_date(marker.modified)}
    return NamesDeleteMarker(target, _METHOD_ON_MARKER.get(action, "GET")).with_headers(headers)
