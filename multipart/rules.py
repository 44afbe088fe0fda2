"""AWS's limits on parts, and which checksums a multipart upload can have."""

from s3srv.errors import S3Error, invalid_argument
from s3srv.index.records import Checksum, ChecksumType, Upload
from s3srv.mode import Mode
from s3srv.store.checksums import ALGORITHMS, DEFAULT_ALGORITHM, mismatch, without_count

MAX_PARTS = 10_000
# For every part but the last.
MIN_PART_SIZE = 5 * 1024 * 1024


def checksum_type(algorithm: str | None, asked: ChecksumType | None) -> ChecksumType | None:
    """Only CRCs can be combined into a full-object checksum, and CRC64NVME is never composite."""
    if algorithm is None:
        if asked:
            raise S3Error(
                "InvalidRequest",
                "The x-amz-checksum-type header can only be used "
                "with the x-amz-checksum-algorithm header.",
            )
        return None
    allowed: list[ChecksumType] = [] if algorithm == "CRC64NVME" else ["COMPOSITE"]
    if ALGORITHMS[algorithm].combine:
        allowed.append("FULL_OBJECT")
    if asked and asked not in allowed:
        raise S3Error(
            "InvalidRequest",
            f"The {asked} checksum type cannot be used "
            f"with the {algorithm.lower()} checksum algorithm.",
        )
    return asked or allowed[0]


def check_part(upload: Upload, number: int, algorithm: str | None) -> None:
    if not 1 <= number <= MAX_PARTS:
        message = f"Part number must be an integer between 1 and {MAX_PARTS}, inclusive"
        raise invalid_argument("partNumber", str(number), message)
    if algorithm and upload.checksum_algorithm not in (None, algorithm):
        raise _algorithm_mismatch(upload, algorithm)


def require_part_checksum(upload: Upload, algorithm: str | None, mode: Mode) -> None:
    """For a part that a client sends. The server always computes a copied part's checksum."""
    if (
        not algorithm
        and upload.checksum_type == "COMPOSITE"
        and mode.needs_composite_part_checksums
    ):
        raise _algorithm_mismatch(upload, "null")


def hides_part_checksums(upload: Upload, mode: Mode) -> bool:
    return upload.checksum_algorithm is None and mode.forgets_undeclared_checksums


def check_named_type(upload: Upload, named: ChecksumType | None, mode: Mode) -> None:
    """A Complete that names a checksum type must name the upload's."""
    kind = upload.checksum_type or (None if mode.forgets_undeclared_checksums else "FULL_OBJECT")
    if named not in (None, kind):
        raise S3Error(
            "InvalidRequest",
            f"The upload was created using the {upload.checksum_type or 'null'} checksum mode. "
            "The complete request must use the same checksum mode.",
        )


def is_checked(upload: Upload, expected: Checksum) -> bool:
    """As on AWS, an upload that named no algorithm ignores a checksum that it does not compute."""
    return upload.checksum_algorithm is not None or expected.algorithm == DEFAULT_ALGORITHM


def check_whole(
    actual: Checksum, expected: Checksum, named: ChecksumType | None, mode: Mode
) -> None:
    """Compare the object's checksum with the one in a Complete, which may name its type."""
    algorithm = actual.algorithm
    if expected.algorithm != algorithm:
        message = f"The upload's checksum is a {algorithm}, but you gave a {expected.algorithm}."
        raise S3Error("BadDigest", message)
    if expected.value not in (actual.value, without_count(actual).value):
        raise mismatch(algorithm)
    if mode.needs_full_object_type_repeated and checksum_type(algorithm, named) != actual.type:
        message = (
            f"A full-object {algorithm} checksum must be sent with x-amz-checksum-type: "
            "FULL_OBJECT."
        )
        raise S3Error("BadDigest", message)


def _algorithm_mismatch(upload: Upload, algorithm: str) -> S3Error:
    expected = (upload.checksum_algorithm or "null").lower()
    return S3Error(
        "InvalidRequest",
        f"Checksum Type mismatch occurred, expected checksum Type: {expected}, "
        f"actual checksum Type: {algorithm.lower()}",
    )
