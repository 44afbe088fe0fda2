"""An encrypted object's checksums are stored sealed, and only those with its key see them."""

import base64

import pytest

from conformance.support import DIGESTS, MIN_PART, Upload, checksum, noise, refused

PIN = b"483920"
SSE_C = {"SSECustomerAlgorithm": "AES256", "SSECustomerKey": "k" * 32}
FROM_SSE_C = {f"CopySource{name}": value for name, value in SSE_C.items()}
# For ListParts and GetObjectAttributes, where boto3 does not encode the key.
ENCODED = SSE_C | {
    "SSECustomerKey": base64.b64encode(b"k" * 32).decode(),
    "SSECustomerKeyMD5": checksum("MD5", b"k" * 32),
}
MODES = {
    "SSE-C": SSE_C,
    "SSE-KMS": {"ServerSideEncryption": "aws:kms"},
    "SSE-S3": {"ServerSideEncryption": "AES256"},
}


@pytest.fixture
def s3(server):
    return server.client(request_checksum_calculation="when_required")


def checksum_of(s3, bucket, key, algorithm, **parameters):
    head = s3.head_object(Bucket=bucket, Key=key, ChecksumMode="ENABLED", **parameters)
    return head[f"Checksum{algorithm}"]


def is_on_disk(server, algorithm, data):
    digest = DIGESTS[algorithm](data)
    journal = b"".join(path.read_bytes() for path in (server.data / "journal").iterdir())
    return base64.b64encode(digest) in journal or digest in journal


@pytest.mark.parametrize("mode", MODES)
def test_no_way_of_writing_stores_a_checksum_in_the_clear(server, s3, bucket, mode):
    asked, key = MODES[mode], SSE_C if mode == "SSE-C" else {}
    encoded = ENCODED if key else {}
    put, more, part = (f"{mode} {name}".encode() for name in ("put", "more", "part"))
    at = {"Bucket": bucket, "Key": "k"}
    assert s3.put_object(**at, Body=put, **asked)["ChecksumCRC64NVME"] == checksum("CRC64NVME", put)
    s3.put_object(**at, Body=more, WriteOffsetBytes=len(put), **key)
    assert checksum_of(s3, bucket, "k", "CRC64NVME", **key) == checksum("CRC64NVME", put + more)
    assert checksum_of(s3, bucket, "k", "CRC64NVME", PartNumber=2, **key) == checksum(
        "CRC64NVME", more
    )

    source = {"CopySource": f"{bucket}/k", **(FROM_SSE_C if key else {})}
    copied = s3.copy_object(Bucket=bucket, Key="copy", ChecksumAlgorithm="SHA1", **source, **asked)
    assert copied["CopyObjectResult"]["ChecksumSHA1"] == checksum("SHA1", put + more)
    assert checksum_of(s3, bucket, "copy", "SHA1", **key) == checksum("SHA1", put + more)

    upload = Upload(s3, bucket, "parts", ChecksumAlgorithm="SHA256", **asked).send(part, **key)
    [listed] = s3.list_parts(**upload.names, **encoded)["Parts"]
    assert listed["ChecksumSHA256"] == checksum("SHA256", part)
    composite = checksum("SHA256", DIGESTS["SHA256"](part)) + "-1"
    assert [upload.complete(**key)["ChecksumSHA256"] for _ in "12"] == [composite] * 2
    attributes = s3.get_object_attributes(
        Bucket=bucket, Key="parts", ObjectAttributes=["Checksum", "ObjectParts"], **encoded
    )
    assert attributes["ObjectParts"]["Parts"][0]["ChecksumSHA256"] == checksum("SHA256", part)
    assert attributes["Checksum"]["ChecksumSHA256"] == composite

    secrets = [("CRC64NVME", data) for data in (put, more, put + more)]
    secrets += [("SHA1", put + more), ("SHA256", part), ("SHA256", DIGESTS["SHA256"](part))]
    assert [one for one in secrets if is_on_disk(server, *one)] == []
    s3.put_object(**at, Body=b"plain")
    assert is_on_disk(server, "CRC64NVME", b"plain")


def test_parts_checksums_are_neither_shown_nor_tested_without_the_customers_key(s3, bucket):
    upload = Upload(s3, bucket, "k", **SSE_C)
    upload.part(1, PIN, ChecksumSHA256=checksum("SHA256", PIN), **SSE_C)
    assert "ChecksumSHA256" not in s3.list_parts(**upload.names)["Parts"][0]
    for guess in PIN, b"000000":
        with refused(400, "InvalidRequest"):
            upload.complete(ChecksumCRC64NVME=checksum("CRC64NVME", guess))
    with refused(400, "InvalidPart"):
        upload.complete([upload.parts[1] | {"ChecksumSHA256": checksum("SHA256", b"0")}], **SSE_C)
    assert upload.complete(**SSE_C)["ChecksumCRC64NVME"] == checksum("CRC64NVME", PIN)
    assert "ChecksumCRC64NVME" not in upload.complete()


@pytest.mark.parametrize("guess", [PIN, b"000000"])
def test_complete_without_the_key_answers_a_right_and_a_wrong_guess_alike(s3, bucket, guess):
    upload = Upload(s3, bucket, "k", **SSE_C)
    upload.part(1, PIN, ChecksumSHA256=checksum("SHA256", PIN), **SSE_C)
    upload.complete([upload.parts[1] | {"ChecksumSHA256": checksum("SHA256", guess)}])
    assert s3.get_object(Bucket=bucket, Key="k", **SSE_C)["Body"].read() == PIN


def test_a_bucket_that_blocks_sse_c_refuses_appends_and_parts_too(s3, bucket):
    upload = Upload(s3, bucket, "k", **SSE_C)
    s3.put_object(Bucket=bucket, Key="k", Body=PIN, **SSE_C)
    rules = {"Rules": [{"BlockedEncryptionTypes": {"EncryptionType": ["SSE-C"]}}]}
    s3.put_bucket_encryption(Bucket=bucket, ServerSideEncryptionConfiguration=rules)
    with refused(403, "AccessDenied"):
        s3.put_object(Bucket=bucket, Key="k", Body=b"!", WriteOffsetBytes=len(PIN), **SSE_C)
    with refused(403, "AccessDenied"):
        upload.part(1, PIN, **SSE_C)


def test_an_upload_completed_without_its_key_has_a_checksum_for_readers_with_it(server, s3, bucket):
    first = noise(MIN_PART)
    upload = Upload(s3, bucket, "k", **SSE_C).send(first, PIN, **SSE_C)
    assert "ChecksumCRC64NVME" not in upload.complete()
    whole = checksum("CRC64NVME", first + PIN)
    assert checksum_of(s3, bucket, "k", "CRC64NVME", **SSE_C) == whole
    copied = s3.copy_object(Bucket=bucket, Key="c", CopySource=f"{bucket}/k", **SSE_C, **FROM_SSE_C)
    assert copied["CopyObjectResult"]["ChecksumCRC64NVME"] == whole
    s3.put_object(Bucket=bucket, Key="k", Body=b"!", WriteOffsetBytes=len(first + PIN), **SSE_C)
    longer = checksum("CRC64NVME", first + PIN + b"!")
    assert checksum_of(s3, bucket, "k", "CRC64NVME", **SSE_C) == longer
    assert not is_on_disk(server, "CRC64NVME", first + PIN)


def test_the_native_api_shows_the_checksums_that_the_servers_key_opens(api, s3, bucket):
    stored = api.put(f"{bucket}/k", PIN, {"x-s3srv-encryption": "SSE-S3"})
    described = api.ok("GET", f"_objects/{bucket}/k")
    assert (
        stored["checksums"] == described["checksums"] == {"CRC64NVME": checksum("CRC64NVME", PIN)}
    )
    s3.put_object(Bucket=bucket, Key="k", Body=PIN, **SSE_C)
    assert api.ok("GET", f"_objects/{bucket}/k")["checksums"] == {}
