"""Checking that rows agree with each other: references, manifests and usage.

Versions, uploads and users are authoritative, and everything else is recomputed from them. Each
correction is made in the scratch rows, which only a repair goes on to store. The engine then
compares its pieces with the references that were found.

What a FREEING row names is dead but not damaged: it keeps its references until it is freed.
"""

import os
from collections import Counter
from collections.abc import Iterator
from itertools import groupby

from msgspec import Struct, msgpack
from msgspec.structs import replace

from s3srv.auth.model import ROOT_ID
from s3srv.engine.audit import Audited, PieceUse, ScratchRows
from s3srv.engine.findings import Finding
from s3srv.index import keys, records
from s3srv.index.keys import name_in, upload_of_part
from s3srv.index.merge_join import joined
from s3srv.index.records import Bucket, Expiry, Extent, Manifest, Usage, Version, encode
from s3srv.index.view import View, first_under, under, walk
from s3srv.store import accounts, upload_conflicts
from s3srv.store.audit.annotations import AnnotationAudit
from s3srv.store.audit.configs import config_corrections
from s3srv.store.audit.events import event_corrections
from s3srv.store.bucket_rows import find_bucket
from s3srv.store.encryption import sealed_size
from s3srv.store.manifests import fork_from
from s3srv.store.staging import count_parts

_ID_SIZE = 12
_DERIVED = {
    keys.NULL: "the pointer to a null version",
    keys.ACCESS_KEY: "the user of an access key",
    keys.USER_ID: "the user of an id",
}
# A store has these once a writer has opened it in format 2.
_DERIVED_FOR_ACCOUNTS = {
    keys.EMAIL: "the user of an e-mail address",
    keys.OWNED: "the list of an account's buckets",
    keys.ACCOUNT_USAGE: "the usage of an account",
}


class _Claim(Struct, frozen=True, array_like=True):
    """The references to a piece or a manifest: their number, and the most that any sees."""

    refs: int
    extents: int
    size: int
    encrypted: bool


_NO_CLAIM = _Claim(0, 0, 0, False)
_decode_claim = msgpack.Decoder(_Claim).decode


def audit_rows(rows: ScratchRows, expected: ScratchRows) -> Audited:
    audit = _Audit(rows, expected)
    audit.run()
    return Audited(audit.findings, audit.versions, audit.pieces())


class _Audit:
    def __init__(self, rows: ScratchRows, expected: ScratchRows) -> None:
        """`expected` starts empty. It gathers references, and rows that ought to exist."""
        self.findings: list[Finding] = []
        self.versions = 0
        self._rows = rows
        self._expected = expected
        self._usage: dict[str, Usage] = {}
        self._versioned: set[str] = set()

    def run(self) -> None:
        view = self._rows.view()
        annotations = AnnotationAudit(view, self._expected, self._correct)
        for kind in keys.CURRENT, keys.OLDER:
            for row, value in under(view, kind):
                version = records.decode_version(value)
                if version.annotations:
                    version = annotations.count_version(row, version)
                self._count_version(view, row, version)
        for page, annotation in annotations.live_annotations():
            self._claim(keys.PIECE + annotation.piece, page, 0, annotation.size, encrypted=True)
        self._count_uploads(view)
        self._check_removals(view)
        self._check_buckets(view)
        self._check_manifests(view)
        self._check_derived(view)
        for correction in event_corrections(view):
            self._correct(*correction)
        for correction in config_corrections(self._rows.view()):
            self._correct(*correction)

    def _correct(self, row: bytes, value: bytes | None, message: str) -> None:
        self._rows.update({row: value})
        self.findings.append(Finding("rows", None, message))

    def _claim(self, target: bytes, by: bytes, extents: int, size: int, encrypted: bool) -> None:
        self._expected.update({target + by: encode(_Claim(1, extents, size, encrypted))})

    def _claims(self, kind: bytes) -> Iterator[tuple[bytes, _Claim]]:
        claims = under(self._expected.view(), kind)
        for target, group in groupby(claims, lambda row: row[0][: 1 + _ID_SIZE]):
            total = _NO_CLAIM
            for _, value in group:
                one = _decode_claim(value)
                largest = max(total, one, key=lambda claim: (claim.extents, claim.size))
                total = replace(largest, refs=total.refs + 1)
            yield target, total

    def _use(self, bucket: str, objects: int, size: int, staged: int) -> None:
        used = self._usage.get(bucket, Usage())
        total = Usage(used.objects + objects, used.bytes + size, used.staged_bytes + staged)
        self._usage[bucket] = total

    def _count_version(self, view: View, row: bytes, version: Version) -> None:
        bucket, key = name_in(row)
        older = row.startswith(keys.OLDER)
        self.versions += 1
        self._use(bucket, 0 if version.delete_marker else 1, version.charged_size, 0)
        if older or not version.null:
            self._versioned.add(bucket)
        if older and version.null:
            self._expected.update({keys.scoped(keys.NULL, bucket, key): encode(version.stamp)})
        if version.content:
            target = (keys.MANIFEST if version.extents else keys.PIECE) + version.content
            self._claim(target, row, version.extents, version.size, bool(version.encryption))
        if version.expires:
            timer = keys.timer(version.expires, keys.older(bucket, key, version.stamp))
            if view.get(timer) is None:
                message = f"the expiry of {key!r} in bucket {bucket} has no timer"
                self._correct(timer, encode(Expiry(bucket, key, version.stamp)), message)
        if version.restored:
            timer = keys.restore_timer(version.restored.due, bucket, key, version.stamp)
            if view.get(timer) is None:
                message = f"the restored copy of {key!r} in bucket {bucket} has no timer"
                expiry = Expiry(bucket, key, version.stamp, of_restored_copy=True)
                self._correct(timer, encode(expiry), message)

    def _count_uploads(self, view: View) -> None:
        for row, value in under(view, keys.UPLOAD):
            bucket, upload = name_in(row)[0], records.decode_upload(value)
            self._expected.update({keys.named(keys.UPLOAD, upload.id): b""})
            self._claim_parts(view, upload.id, bool(upload.encryption))
            said, true = upload.tally, count_parts(view, upload.id)
            self._use(bucket, 0, 0, true.size)
            if said and (said.parts, said.size) != (true.parts, true.size):
                message = f"the parts of upload {upload.id} are recorded as {said}, but are {true}"
                self._correct(row, encode(replace(upload, tally=true)), message)
            if view.get(mark := keys.freeing_parts(upload.id)) is not None:
                self._correct(
                    mark, None, f"the upload {upload.id} is in progress, but is marked as ended"
                )
        uploads = self._expected.view()
        for upload_id, rows in groupby(under(view, keys.PART), lambda row: upload_of_part(row[0])):
            if uploads.get(keys.named(keys.UPLOAD, upload_id)) is not None:
                continue
            if view.get(keys.freeing_parts(upload_id)) is not None:
                self._claim_parts(view, upload_id, encrypted=False)
                continue
            for row, _ in rows:
                self._correct(
                    row, None, f"a part belongs to the upload {upload_id}, which does not exist"
                )

    def _check_removals(self, view: View) -> None:
        for row, _ in under(view, keys.LAST_REMOVAL):
            if not upload_conflicts.is_needed(view, row):
                bucket, key = name_in(row)
                message = (
                    f"a conflict with an upload is recorded for {key!r} in bucket {bucket}, which "
                    "has no upload"
                )
                self._correct(row, None, message)

    def _claim_parts(self, view: View, upload_id: str, encrypted: bool) -> None:
        for row, value in under(view, keys.scope(keys.PART, upload_id)):
            part = records.decode_part(value)
            if part.piece:
                self._claim(keys.PIECE + part.piece, row, 0, part.size, encrypted)

    def _check_buckets(self, view: View) -> None:
        counted = {row[1:].decode(): records.decode_usage(v) for row, v in under(view, keys.USAGE)}
        for name in sorted(counted.keys() | self._usage.keys()):
            said, used = counted.get(name, Usage()), self._usage.get(name, Usage())
            if said != used:
                message = f"the usage of bucket {name} is recorded as {said}, but is {used}"
                self._correct(keys.named(keys.USAGE, name), encode(used), message)
        for name in self._usage:
            row, bucket = keys.named(keys.BUCKET, name), find_bucket(view, name)
            if bucket is None:
                bucket = Bucket(name, ROOT_ID, 0)
                message = (
                    f"bucket {name} has objects, but its own record is missing; a repair makes "
                    "root its owner"
                )
                self._correct(row, encode(bucket), message)
            if name in self._versioned and not bucket.versioning:
                message = f"bucket {name} has versions, and is not marked as versioned"
                self._correct(row, encode(replace(bucket, versioning="Enabled")), message)

    def _claim_parents(self, view: View) -> None:
        """A fork in use, or still to be freed, refers to its parent as a version does."""
        for row, claim, value in joined(self._claims(keys.MANIFEST), under(view, keys.MANIFEST)):
            if claim is None and view.get(keys.FREEING + row) is None:
                continue
            encrypted = bool(claim and claim.encrypted)
            while value and (fork := records.decode_manifest(value).fork):
                parent = keys.MANIFEST + fork.parent
                # Parents sort first, so a parent that has a claim has already been handled.
                done = first_under(self._expected.view(), parent)
                self._claim(parent, row, fork.extents, fork.size, encrypted)
                row, value = parent, None if done else view.get(parent)

    def _check_manifests(self, view: View) -> None:
        self._claim_parents(view)
        for row, claim, value in joined(self._claims(keys.MANIFEST), under(view, keys.MANIFEST)):
            name = f"the manifest {row[1:].hex()}"
            being_freed = view.get(keys.FREEING + row) is not None
            if claim is None and not being_freed:
                self._correct(row, None, f"{name} belongs to no version")
                continue
            claim = claim or _NO_CLAIM
            said = records.decode_manifest(value) if value else Manifest(0, 0)
            count = max(said.count, claim.extents) if being_freed else claim.extents
            if fork := said.fork:
                fork = fork_from(self._rows.view(), fork.parent, fork.extents, fork.size)
            true = Manifest(claim.refs, count, fork)
            if said != true:
                self._correct(row, encode(true), f"{name} is {said}, and should be {true}")
            self._check_extents(view, row[1:], true, claim)
        corrected = self._rows.view()
        for manifest, rows in groupby(under(view, keys.EXTENT), lambda row: row[0][1:-4]):
            value = corrected.get(keys.MANIFEST + manifest)
            end = keys.extent(manifest, records.decode_manifest(value).count if value else 0)
            for row in [row for row, _ in rows if row >= end]:
                self._correct(row, None, f"the extent {row[1:].hex()} is in no manifest")

    def _check_extents(self, view: View, manifest: bytes, true: Manifest, claim: _Claim) -> None:
        rows = walk(view, keys.extent(manifest, true.first), keys.extent(manifest, true.count))
        stored = {int.from_bytes(row[-4:]): records.decode_extent(value) for row, value in rows}
        claims = under(self._expected.view(), keys.MANIFEST + manifest)
        ending = Counter(_decode_claim(value).extents - 1 for _, value in claims)
        offset = true.fork.size if true.fork else 0
        for index in range(true.first, true.count):
            row, extent, ends = keys.extent(manifest, index), stored.get(index), ending[index]
            if extent is None:
                later = (one.offset for place, one in stored.items() if place > index)
                size = max(next(later, claim.size) - offset, 0)
                piece = os.urandom(_ID_SIZE) if size else b""
                extent = Extent(piece, offset, size, index + 1, ends=ends)
                message = f"the manifest {manifest.hex()} lacks its extent {index}"
                self._correct(row, encode(extent), message)
            elif extent.ends != ends:
                message = (
                    f"the extent {row[1:].hex()} has a reference count of {extent.ends}, which "
                    f"should be {ends}"
                )
                self._correct(row, encode(replace(extent, ends=ends)), message)
            offset = extent.offset + extent.size
            if extent.piece:
                self._claim(keys.PIECE + extent.piece, row, 0, extent.size, claim.encrypted)

    def pieces(self) -> Iterator[tuple[bytes, PieceUse]]:
        for row, claim in self._claims(keys.PIECE):
            size = sealed_size(claim.size) if claim.encrypted else claim.size
            yield row.removeprefix(keys.PIECE), PieceUse(claim.refs, size)

    def _check_derived(self, view: View) -> None:
        for _, value in under(view, keys.USER):
            user = records.decode_user(value)
            rows = keys.named(keys.ACCESS_KEY, user.access_key), keys.named(keys.USER_ID, user.id)
            self._expected.update(dict.fromkeys(rows, user.name.encode()))
            if user.email:
                self._expected.update({accounts.email_key(user.email): user.name.encode()})
        self._expect_accounts()
        indexed = view.get(keys.ACCOUNTS_INDEXED) is not None
        expected = self._expected.view()
        for kind, what in (_DERIVED | _DERIVED_FOR_ACCOUNTS if indexed else _DERIVED).items():
            for row, true, said in joined(under(expected, kind), under(view, kind)):
                if said != true:
                    self._correct(row, true, f"{what} is wrong, in the row {row!r}")

    def _expect_accounts(self) -> None:
        totals = accounts.Totals()
        for _, value in under(self._rows.view(), keys.BUCKET):
            bucket = records.decode_bucket(value)
            self._expected.update({accounts.owned_key(bucket): b""})
            totals.add(bucket, self._usage.get(bucket.name, Usage()))
        self._expected.update(totals.rows())
