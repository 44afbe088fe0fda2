"""Checking the parts that a Complete names, and making extents of them, a slice at a time."""

from itertools import pairwise

from msgspec import Struct

from s3srv.engine.rows import Txn
from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.records import Checksum, Extent, Part, Upload, decode_part
from s3srv.index.view import View, scan_under
from s3srv.mode import Mode
from s3srv.multipart import rules
from s3srv.store import checksums, content, encrypted_checksums, staging
from s3srv.store.encrypted_checksums import Seal
from s3srv.store.writes import Stored

# The parts of one transaction. Each takes about 25 µs.
SLICE = 200


class ChosenPart(Struct, frozen=True, gc=False):
    number: int
    etag: str  # without quotes
    checksum: Checksum | None = None


class Assembly(Struct, frozen=True):
    """What has been made of the first `count` chosen parts."""

    manifest: bytes
    count: int = 0
    size: int = 0
    # For a composite checksum, each part's digest. Otherwise one, which covers all `size` bytes.
    digests: tuple[bytes, ...] = ()
    first_too_small: Part | None = None
    # The upload's count of replaced parts when the first slice was made.
    replaced: int = 0


def add_slice(
    txn: Txn,
    upload: Upload,
    chosen: list[ChosenPart],
    done: Assembly,
    seal: Seal | None,
    mode: Mode,
) -> Assembly:
    """Add the next slice of the `chosen` parts to the manifest. The last slice completes it.

    `seal` is None if the upload's encryption key is not available. Then only ETags identify the
    parts, because saying whether a checksum is right would reveal something of the content.
    """
    replaced = (upload.tally or staging.NO_PARTS).replaced
    if not done.count:
        _check_order(upload, chosen)
    some = chosen[done.count : done.count + SLICE]
    txn.prefetch(keys.part(upload.id, one.number) for one in some if _can_exist(one.number))
    parts = [_matching(upload, one, _find(txn, upload, one.number), seal, mode) for one in some]
    count = done.count + len(parts)
    last = count == len(chosen)
    if last and done.count and replaced != done.replaced:
        _check_again(txn, upload, chosen[: done.count])
    algorithm = _algorithm(upload)
    extents, runs, size = [], [], done.size
    for part in parts:
        digest = part.digest
        if seal:
            runs.append((seal.open_digest(algorithm, digest), part.size))
            digest = seal.close_digest(algorithm, digest)  # format 1 left it in the clear
        checksum = encrypted_checksums.stored_checksum(algorithm, digest)
        extents.append(Extent(part.piece, size, part.size, part.number, checksum))
        size += part.size
        if part.piece:
            txn.retain(part.piece)
    content.build(txn, done.manifest, done.count, extents, last=last)
    too_small = (one for one in (parts[:-1] if last else parts) if one.size < rules.MIN_PART_SIZE)
    return Assembly(
        manifest=done.manifest,
        count=count,
        size=size,
        digests=_add_digests(upload, done, runs) if seal else (),
        first_too_small=done.first_too_small or next(too_small, None),
        replaced=done.replaced if done.count else replaced,
    )


def finish(upload: Upload, chosen: list[ChosenPart], whole: Assembly) -> Stored:
    """The object's bytes, with their checksum unencrypted or deferred.

    These checks come last, because an InvalidPart error takes precedence over them.
    """
    if upload.checksum_type == "COMPOSITE" and chosen[-1].number != len(chosen):
        message = "With a composite checksum, part numbers must count up from 1 without a gap."
        raise S3Error("InvalidPartOrder", message, UploadId=upload.id)
    if part := whole.first_too_small:
        raise S3Error(
            "EntityTooSmall",
            ProposedSize=part.size,
            MinSizeAllowed=rules.MIN_PART_SIZE,
            PartNumber=part.number,
            ETag=part.etag,
        )
    if not whole.digests:
        checksum = encrypted_checksums.deferred(_algorithm(upload))
    elif upload.checksum_type == "COMPOSITE":
        checksum = checksums.composite(_algorithm(upload), list(whole.digests))
    else:
        checksum = Checksum(_algorithm(upload), checksums.to_text(whole.digests[0]))
    md5 = checksums.digest_of("MD5", bytes.fromhex("".join([one.etag for one in chosen])))
    etag = f"{md5.hex()}-{whole.count}"
    return Stored(whole.size, etag, checksum, whole.manifest, whole.count, upload.encryption)


def _algorithm(upload: Upload) -> str:
    return upload.checksum_algorithm or checksums.DEFAULT_ALGORITHM


def _add_digests(
    upload: Upload, done: Assembly, runs: list[tuple[bytes, int]]
) -> tuple[bytes, ...]:
    if upload.checksum_type == "COMPOSITE":
        return (*done.digests, *(digest for digest, _ in runs))
    algorithm, before = _algorithm(upload), [(digest, done.size) for digest in done.digests]
    return (checksums.joined(algorithm, before + runs)[0],)


def _check_order(upload: Upload, chosen: list[ChosenPart]) -> None:
    if not chosen:
        raise S3Error("MalformedXML", "You must specify at least one part")
    if any(one.number >= following.number for one, following in pairwise(chosen)):
        raise S3Error("InvalidPartOrder", UploadId=upload.id)


def _can_exist(number: int) -> bool:
    return 1 <= number <= rules.MAX_PARTS


def _find(view: View, upload: Upload, number: int) -> Part | None:
    return staging.find_part(view, upload.id, number) if _can_exist(number) else None


def _matching(
    upload: Upload, one: ChosenPart, part: Part | None, seal: Seal | None, mode: Mode
) -> Part:
    if part is None or part.etag != one.etag:
        raise _invalid(upload, one)
    listed, algorithm = one.checksum, upload.checksum_algorithm
    if listed is None:
        if upload.checksum_type == "COMPOSITE":
            raise S3Error(
                "InvalidRequest",
                f"The upload was created with a composite {algorithm} checksum, so "
                "CompleteMultipartUpload must list the checksum of each part. It is missing for "
                f"part {one.number}.",
            )
    elif algorithm not in (None, listed.algorithm):
        message = (
            f"Part {one.number} has a {algorithm} checksum, but the request lists a "
            f"{listed.algorithm} checksum."
        )
        raise S3Error("BadDigest", message)
    elif rules.hides_part_checksums(upload, mode):
        message = "The upload was created without a checksum algorithm, so its parts have none."
        raise _invalid(upload, one, message)
    elif seal and listed != seal.open(part.checksum):
        raise _invalid(upload, one)
    return part


def _invalid(upload: Upload, one: ChosenPart, message: str | None = None) -> S3Error:
    return S3Error("InvalidPart", message, UploadId=upload.id, PartNumber=one.number, ETag=one.etag)


def _check_again(view: View, upload: Upload, chosen: list[ChosenPart]) -> None:
    """Check the parts again, because one was replaced while the Complete was running.

    If its ETag still matches, the manifest keeps the earlier piece, which has the same bytes. All
    parts are read at once, in up to 20 ms, so that repeated uploads cannot delay it for ever.
    """
    rows = scan_under(view, keys.scope(keys.PART, upload.id), chosen[-1].number)
    for one in chosen:
        # A part's row stays for as long as its upload's does.
        while (part := decode_part(next(rows)[1])).number < one.number:
            pass
        if part.etag != one.etag:
            raise _invalid(upload, one)
