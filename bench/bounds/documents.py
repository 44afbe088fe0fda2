"""The largest real XML and JSON bodies, and hostile ones at the limit on size."""

import json

from bench import client
from bench.bounds.clients import (
    AS_ROOT,
    admin_client,
    expect,
    put_large_records,
    s3_client,
    with_md5,
)
from bench.bounds.harness import Run, case
from bench.workloads import MIB


@case("DeleteObjects of this many 1,024-byte keys, every byte escaped", sizes=(100, 1000))
async def delete_objects(run: Run, size: int) -> None:
    keys = "".join(f"<Object><Key>{n:04}{'&amp;' * 1020}</Key></Object>" for n in range(size))
    s3 = s3_client(run)
    request = with_md5(s3, "POST", "/bench?delete", f"<Delete>{keys}</Delete>".encode())
    with run.measured():
        expect(200, s3.send(request))


@case("A Complete that lists this many parts, none of them uploaded", sizes=(1000, 10_000))
async def complete(run: Run, size: int) -> None:
    s3 = s3_client(run)
    upload = expect(200, s3.request("POST", "/bench/k?uploads")).xml().findtext("UploadId")
    part = "<Part><PartNumber>{0}</PartNumber><ETag>&quot;{0:032}&quot;</ETag></Part>"
    parts = "".join(map(part.format, range(1, size + 1)))
    body = f"<CompleteMultipartUpload>{parts}</CompleteMultipartUpload>".encode()
    with run.measured():
        expect(400, s3.request("POST", f"/bench/k?uploadId={upload}", body=body))


@case("A lifecycle configuration of this many rules, put and got", sizes=(100, 1000))
async def lifecycle(run: Run, size: int) -> None:
    tags = "".join(f"<Tag><Key>k{n}</Key><Value>v</Value></Tag>" for n in range(10))
    rules = "".join(
        f"<Rule><ID>{n}</ID><Filter><And><Prefix>{n}/</Prefix>{tags}</And></Filter>"
        "<Status>Enabled</Status><Expiration><Days>90</Days></Expiration>"
        "<Transition><Days>30</Days><StorageClass>GLACIER</StorageClass></Transition></Rule>"
        for n in range(size)
    )
    s3, body = s3_client(run), f"<LifecycleConfiguration>{rules}</LifecycleConfiguration>".encode()
    with run.measured():
        expect(200, s3.send(with_md5(s3, "PUT", "/bench?lifecycle", body)))
        expect(200, s3.request("GET", "/bench?lifecycle"))


@case("Ten kinds of hostile XML, of up to this many KiB", sizes=(800, 8000))
async def hostile_xml(run: Run, size: int) -> None:
    def filled(unit: bytes, most: int = MIB) -> bytes:
        return unit * min(size * 1024 // len(unit), most * size // 8000)

    contents = [
        filled(b"<a/>"),
        filled(b"<a>%b</a>%b" % (b"x" * 20, b" " * 20), 149_000),
        filled(b"<Object/>", 149_000),
        b"<Object>%b</Object>" % filled(b"<Key/>", 149_000),
        filled(b'<a b="c"/>', 74_000),
        filled(b"<a>%b</a>" % (b"&#1;" * 4000), 24),
        filled(b"<Object><Key>%b</Key></Object>" % (b">" * 8000), 1000),
        b"<Object><Key><![CDATA[%b]]></Key></Object>" % filled(b"<" + b"x" * 15_000),
        filled(b"<?a?> ", 149_000),
    ]
    bodies = [b"<Delete>%b</Delete>" % content for content in contents]
    bodies.append(f"<Delete>{('<a/>' + '語' * 5000) * (size // 10)}</Delete>".encode("utf-16"))
    s3 = s3_client(run)
    requests = [with_md5(s3, "POST", "/bench?delete", body) for body in bodies]
    with run.measured():
        for request in requests:
            if s3.send(request).status not in (200, 400):
                raise RuntimeError(f"an unexpected reply to {request.body[:50]!r}")


@case("A native bulk delete of this many 1,024-byte keys, every byte escaped", sizes=(100, 1000))
async def native_delete(run: Run, size: int) -> None:
    body = json.dumps({"keys": [f"{n:04}" + "\1" * 1020 for n in range(size)]}).encode()
    with run.measured():
        expect(200, admin_client(run).request("POST", "/v1/_buckets/bench/delete", AS_ROOT, body))


@case("Six kinds of hostile JSON, of this many KiB", sizes=(800, 8000))
async def hostile_json(run: Run, size: int) -> None:
    length = size * 1024
    bodies = [
        b'{"keys": [%b""]}' % (b'"ab",' * (length // 5)),
        b'{"keys": ["%b"]}' % (b'\\"' * (length // 2)),
        b'{"%b": 1}' % (b"x" * length),
        b'{"all_versions": %b}' % (b"9" * length),
        b'{"keys": %b' % (b"[" * length),
        ("{" + " " * (length // 2)).encode("utf-16"),
    ]
    with run.measured():
        for body in bodies:
            path = "/v1/_buckets/bench/delete"
            expect(400, admin_client(run).request("POST", path, AS_ROOT, body))


@case("Listings of this many 1,024-byte keys, every byte escaped", sizes=(100, 1000))
async def listings(run: Run, size: int) -> None:
    await client.put_all(run.port, (f"/bench/{n:04}{'%26%C3%A9' * 340}" for n in range(size)), b"")
    s3 = s3_client(run)
    with run.measured():
        for query in "list-type=2", "list-type=2&encoding-type=url", "versions&encoding-type=url":
            expect(200, s3.request("GET", f"/bench?{query}"))
        expect(200, admin_client(run).request("GET", "/v1/bench?limit=1000", AS_ROOT))


@case("Listings of this many objects and uploads with the largest records", sizes=(100, 1000))
async def large_records(run: Run, size: int) -> None:
    targets = [f"/bench/{n:04}{'%26%01%3C' * 338}%F0%9F%98%80" for n in range(size)]
    put_large_records(run, "PUT", targets)
    put_large_records(run, "POST", (f"{target}?uploads" for target in targets))
    with run.measured():
        for query in "list-type=2", "versions", "uploads":
            expect(200, s3_client(run).request("GET", f"/bench?{query}"))
        expect(200, admin_client(run).request("GET", "/v1/bench", AS_ROOT))
