"""AWS's limits on parts, and which checksums a multipart upload can have."""

from s3srv.errors import S3Error, invalid_argument
from s3srv.index.records import ChecksumType, Upload
from s3srv.store.checksums import ALGORITHMS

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
        raise algorithm_mismatch(upload, algorithm)


def algorithm_mismatch(upload: Upload, algorithm: str) -> S3Error:
    expected = (upload.checksum_algorithm or "null").lower()
    return S3Error(
        "InvalidRequest",
        f"Checksum Type mismatch occurred, expected checksum Type: {expected}, "
        f"actual checksum Type: {algorithm.lower()}",
    )
