"""Stores that earlier releases wrote open in this one. No sample is ever changed or removed."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest
from msgspec import Struct, msgpack
from msgspec.structs import fields

from conformance.support import checksum, read, refused
from s3srv.engine.local.directory import FORMAT_VERSION
from s3srv.engine.local.piece_record import decode_piece
from s3srv.index import configs, keys, named_configs, records
from s3srv.index.named_configs import Analytics, IntelligentTiering, Inventory, Metrics
from tests.engine.local.maintenance.answers import answers_of, cut_to
from tests.engine.local.maintenance.support import BLOB_SIZE, body_of, report, run_task, stored_rows
from tests.tasks.receiver import Receiver

SAMPLES = sorted(path.parent for path in Path(__file__).parent.glob("samples/*/answers.json"))
each_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
# The sample's unfinished uploads only get older.
KEEP_UPLOADS = ("--abandoned-upload-days", "0")

DECODERS = {
    keys.BUCKET: records.decode_bucket,
    keys.USAGE: records.decode_usage,
    keys.KEY_GENERATION: records.decode_int,
    keys.CONFIG: msgpack.Decoder(Analytics | IntelligentTiering | Inventory | Metrics).decode,
    keys.CONFIG_IDS: named_configs.decode_ids,
    keys.LAST_INVENTORY: records.decode_int,
    keys.USER: records.decode_user,
    keys.ACCESS_KEY: bytes.decode,
    keys.USER_ID: bytes.decode,
    keys.FIRST_HOLDER: bytes.decode,
    keys.EMAIL: bytes.decode,
    keys.OWNED: bytes,
    keys.ACCOUNT_USAGE: records.decode_usage,
    keys.ACCOUNT_QUOTA: records.decode_quota,
    keys.ACCOUNTS_INDEXED: bytes,
    keys.CURRENT: records.decode_version,
    keys.OLDER: records.decode_version,
    keys.NULL: records.decode_int,
    keys.MANIFEST: records.decode_manifest,
    keys.EXTENT: records.decode_extent,
    keys.ANNOTATION_TABLE: records.decode_annotation_table,
    keys.ANNOTATION_PAGE: records.decode_annotation_page,
    keys.PAGE_REFS: records.decode_int,
    keys.FREEING: bytes,
    keys.PIECE: decode_piece,
    keys.SEGMENT: records.decode_int,
    keys.UPLOAD: records.decode_upload,
    keys.LAST_REMOVAL: records.decode_int,
    keys.PART: records.decode_part,
    keys.RECEIPT: records.decode_receipt,
    keys.TIMER: lambda value: value and records.decode_expiry(value),
    keys.EVENT: records.decode_event,
    keys.OUTBOX: records.decode_outbox,
    keys.QUEUE: records.decode_queue,
    keys.SHARE: records.decode_share,
    keys.MASTER_KEY: bytes,
}


def records_in(value):
    if isinstance(value, Struct):
        yield value
        value = tuple(getattr(value, field.name) for field in fields(value))
    if isinstance(value, tuple | list):
        for inner in value:
            yield from records_in(inner)


@pytest.fixture(scope="module")
def rows():
    return [row for sample in SAMPLES for row in stored_rows(sample / "data").items()]


@pytest.fixture(scope="module")
def stored(rows):
    return list(records_in([DECODERS[row[:1]](value) for row, value in rows]))


def test_there_is_a_sample_of_every_format():
    firsts = {(sample / "data/FORMAT").read_text().splitlines()[0] for sample in SAMPLES}
    assert firsts == {f"s3srv format {number}" for number in range(1, FORMAT_VERSION + 1)}


def test_the_samples_hold_every_kind_of_row(rows):
    declared = {name: value for name, value in vars(keys).items() if name[0].isupper()}
    kinds = {value for value in declared.values() if isinstance(value, bytes)} - {keys.END}
    assert {row[:1] for row, _ in rows} == kinds == DECODERS.keys()


def test_the_samples_hold_every_type_of_record(stored):
    declared = [*vars(records).values(), *vars(configs).values(), *vars(named_configs).values()]
    types = {one for one in declared if isinstance(one, type) and issubclass(one, Struct)}
    bases = {Struct, records.Record, records.Summary, named_configs.NamedConfig}
    assert types - bases - set(map(type, stored)) == set()


def test_the_samples_use_every_field_that_is_stored_by_its_position(stored):
    used = {}
    for record in stored:
        for field in fields(record) if isinstance(record, records.Record) else ():
            default = field.default_factory() if callable(field.default_factory) else field.default
            name = f"{type(record).__name__}.{field.name}"
            used[name] = used.get(name) or getattr(record, field.name) != default
    # An event is dropped only once a million are waiting.
    assert [name for name in used if not used[name]] == ["Outbox.dropped"]


@each_sample
@pytest.mark.parametrize("index", ["kept", "deleted"])
def test_a_sample_opens_and_gives_the_answers_that_it_gave_when_made(
    sample, index, serve, tmp_path
):
    data = shutil.copytree(sample / "data", tmp_path / "data")
    if index == "deleted":
        shutil.rmtree(data / "index")
    server = serve(data, *KEEP_UPLOADS)
    earlier = json.loads((sample / "answers.json").read_text())
    assert cut_to(answers_of(server), earlier) == earlier
    assert ("rebuilding" in server.log.read_text()) == (index == "deleted")


@each_sample
def test_a_samples_answers_cover_the_bytes_that_were_put(sample):
    earlier = json.loads((sample / "answers.json").read_text())
    bodies = {answer.get("Body") for answer in earlier.values()}
    put = {"blob": BLOB_SIZE, "multipart": 300, "sse-s3": 70_000, "history": 10, "empty": 0}
    put |= dict.fromkeys(("sse-c", "sse-kms", "note", "held", "deleted", "late/last"), 100)
    for name, size in put.items():
        assert hashlib.sha256(body_of(name, size)).hexdigest() in bodies, name


@each_sample
def test_work_that_a_sample_left_unfinished_goes_on(sample, serve, tmp_path):
    data = shutil.copytree(sample / "data", tmp_path / "data")
    with Receiver() as receiver:
        server = serve(data, *KEEP_UPLOADS, "--webhook", f"hook={receiver.url}")
        assert receiver.take(1)[0]["s3"]["object"]["key"] == "index.html"
    s3, names = server.client(), {"Bucket": "plain", "Key": "unfinished"}
    (upload,) = s3.list_multipart_uploads(Bucket="plain", Prefix="unfinished")["Uploads"]
    names["UploadId"], body = upload["UploadId"], body_of("unfinished", 300)
    part = {"PartNumber": 1, "ETag": s3.list_parts(**names)["Parts"][0]["ETag"]}
    part["ChecksumCRC32C"] = checksum("CRC32C", body)
    s3.complete_multipart_upload(**names, MultipartUpload={"Parts": [part]})
    assert read(s3, "plain", "unfinished") == body
    s3.put_object(Bucket="plain", Key="appended", Body=b"more", WriteOffsetBytes=200)
    assert read(s3, "plain", "appended") == body_of("appended") * 2 + b"more"
    held = s3.head_object(Bucket="locks", Key="held")["VersionId"]
    with refused(403, "AccessDenied"):
        s3.delete_object(Bucket="locks", Key="held", VersionId=held)
    run_task(server, "freeing")
    server.stop()
    assert not any(row.startswith(keys.FREEING) for row in stored_rows(data))
    assert report(0, "fsck", "--data", data)["findings"] == []
