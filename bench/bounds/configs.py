"""Requests and jobs whose cost grows with a bucket's configuration, or with the number of them."""

import asyncio
import base64
import hashlib
import json
import random
import string
from collections.abc import Iterable
from itertools import product

from bench import client
from bench.bounds.clients import AS_ROOT, admin_client, expect
from bench.bounds.extents import finish
from bench.bounds.harness import Run, case
from s3srv.s3.xml import leaf, node

_SIGNS = string.ascii_lowercase + string.digits
_EXPIRE = node("Expiration", leaf("Days", 400))
_WEBHOOK = ("--webhook", "unused=http://127.0.0.1:9/")


async def _anonymous(run: Run, method: str, target: str, status: int, **headers: str) -> None:
    fields = "".join(f"{name.replace('_', '-')}: {value}\r\n" for name, value in headers.items())
    head = f"{method} {target} HTTP/1.1\r\nhost: bench\r\nconnection: close\r\n{fields}\r\n"
    reader, writer = await asyncio.open_connection("127.0.0.1", run.port)
    writer.write(head.encode())
    reply = await reader.read()
    writer.close()
    if not reply.startswith(b"HTTP/1.1 %d " % status):
        raise RuntimeError(f"expected {status}, got {reply[:600]!r}")


async def _send(run: Run, method: str, target: str, document: str) -> None:
    body = document.encode()
    md5 = base64.b64encode(hashlib.md5(body).digest()).decode()
    await client.call(run.port, method, target, body, content_md5=md5)


def _statement(effect: str = "Allow", **fields: object) -> dict[str, object]:
    return {"Effect": effect, "Principal": "*", "Action": "s3:*", "Resource": "*"} | fields


def _policy(*statements: dict[str, object]) -> str:
    return json.dumps({"Version": "2012-10-17", "Statement": statements})


async def _deny_if(run: Run, operator: str, key: str, values: list[str]) -> None:
    denial = _statement("Deny", Condition={operator: {key: values}})
    await client.call(run.port, "PUT", "/bench/key")
    await _send(run, "PUT", "/bench?policy=", _policy(_statement(), denial))


@case("A GET with 30 KB headers against this many patterns with a variable", sizes=(60, 600))
async def policy_variables(run: Run, size: int) -> None:
    patterns = [f"{number}?${{aws:Referer}}*" for number in range(size)]
    await _deny_if(run, "StringLike", "aws:UserAgent", patterns)
    agent = "a" * 30_000 + string.digits
    with run.measured():
        await _anonymous(run, "GET", "/bench/key", 200, referer="a" * 30_000, user_agent=agent)


@case("This many GETs at once, with 30 KB headers that nearly match 600 patterns", sizes=(20, 200))
async def policy_crowd(run: Run, size: int) -> None:
    patterns = [f"*?${{aws:Referer}}b{number}*" for number in range(600)]
    await _deny_if(run, "StringLike", "aws:UserAgent", patterns)
    headers = {"referer": "a" * 100, "user_agent": "a" * 30_000 + "bb" + string.digits}
    with run.measured():
        gets = (_anonymous(run, "GET", "/bench/key", 200, **headers) for _ in range(size))
        await asyncio.gather(*gets)


@case("This many anonymous listings of 1,000 keys at once", sizes=(20, 200))
async def listing_crowd(run: Run, size: int) -> None:
    await client.put_all(run.port, (f"/bench/{number}" for number in range(1000)), b"")
    await _send(run, "PUT", "/bench?policy=", _policy(_statement()))
    with run.measured():
        await asyncio.gather(*(_anonymous(run, "GET", "/bench", 200) for _ in range(size)))


@case("A GET with a 30 KB header that this many patterns search", sizes=(60, 600))
async def policy_searches(run: Run, size: int) -> None:
    await _deny_if(run, "StringLike", "aws:Referer", [f"*{n:04}?xyz*" for n in range(size)])
    referer = "".join(random.Random(1).choices(_SIGNS, k=30_000))
    with run.measured():
        await _anonymous(run, "GET", "/bench/key", 200, referer=referer)


@case("A GET with a 60 KB number against this many in a policy", sizes=(250, 2500))
async def policy_numbers(run: Run, size: int) -> None:
    await _deny_if(run, "NumericEquals", "aws:Referer", list(map(str, range(size))))
    with run.measured():
        await _anonymous(run, "GET", "/bench/key", 200, referer="9" * 60_000)


@case("A PUT with ten long tags and an ACL against this many patterns", sizes=(200, 2000))
async def policy_tags(run: Run, size: int) -> None:
    patterns = [f"*{number}-*" for number in range(size)]
    await _deny_if(run, "ForAnyValue:StringLike", "s3:RequestObjectTagKeys", patterns)
    tags = "&".join(f"{number:0128}=v" for number in range(10))
    headers = {"x_amz_tagging": tags, "x_amz_acl": "public-read", "content_length": "0"}
    with run.measured():
        await _anonymous(run, "PUT", "/bench/key", 200, **headers)


@case("Putting a policy with this many wildcard actions", sizes=(100, 1000))
async def policy_actions(run: Run, size: int) -> None:
    spellings = product(*([letter, letter.upper(), "?"] for letter in "getobject"))
    actions = [f"*{''.join(next(spellings))}*" for _ in range(size)]
    with run.measured():
        await _send(run, "PUT", "/bench?policy=", _policy(_statement(Action=actions)))


@case("GETs of this many buckets with policies, in turn", sizes=(1000, 10_000))
async def policies_in_turn(run: Run, size: int) -> None:
    names = [f"bucket-{number}" for number in range(size)]
    await client.put_all(run.port, (f"/{name}" for name in names), b"")

    async def configure(share: list[str]) -> None:
        async with client.connect(run.port) as connection:
            for name in share:
                text = _policy(_statement(Resource=f"arn:aws:s3:::{name}"))
                await connection.call("PUT", f"/{name}?policy=", text.encode())

    await asyncio.gather(*(configure(names[first::32]) for first in range(32)))
    with run.measured():
        async with client.connect(run.port) as connection:
            for name in names * 2:
                await connection.call("GET", f"/{name}?location=")


@case("A preflight that asks for this many headers, of 1,600 patterns", sizes=(1500, 15_000))
async def preflight(run: Run, size: int) -> None:
    signs = ["".join(three) for three in product(_SIGNS, repeat=3)]
    shapes = ("{0}", "{0}*", "*{0}", "{0[0]}*{0[1]}")
    patterns = [shapes[n % 4].format(signs[n * 7]) for n in range(1599)]
    rules = (
        node("CORSRule", leaf("AllowedOrigin", "*"), leaf("AllowedMethod", "GET"), *allowed)
        for allowed in (
            [leaf("AllowedHeader", pattern) for pattern in patterns],
            [leaf("AllowedHeader", "*")],
        )
    )
    await _send(run, "PUT", "/bench?cors=", node("CORSConfiguration", *rules))
    headers = {
        "origin": "https://example.com",
        "access_control_request_method": "GET",
        "access_control_request_headers": ",".join(random.Random(1).sample(signs, size)),
    }
    with run.measured():
        await _anonymous(run, "OPTIONS", "/bench/key", 200, **headers)


def _lifecycle(filters: Iterable[str]) -> str:
    rules = (node("Rule", leaf("Status", "Enabled"), node("Filter", it), _EXPIRE) for it in filters)
    return node("LifecycleConfiguration", *rules)


def _long_tags(number: int) -> str:
    tags = (node("Tag", leaf("Key", f"{n:064}"), leaf("Value", f"{number:080}")) for n in range(10))
    return node("And", *tags)


async def _run_lifecycle(run: Run, filters: list[str], objects: int) -> None:
    targets = (f"/bench/{number % len(filters)}/{number}" for number in range(objects))
    await client.put_all(run.port, targets, b"")
    await _send(run, "PUT", "/bench?lifecycle=", _lifecycle(filters))
    with run.measured():
        finish(run, "lifecycle")


@case("Lifecycle with this many rules by prefix, 50 objects each, none due", sizes=(100, 1000))
async def lifecycle_prefixes(run: Run, size: int) -> None:
    await _run_lifecycle(run, [leaf("Prefix", f"{n}/") for n in range(size)], 50 * size)


@case("Lifecycle with this many rules by size that fit 5,000 objects", sizes=(100, 1000))
async def lifecycle_sizes(run: Run, size: int) -> None:
    await _run_lifecycle(run, [leaf("ObjectSizeLessThan", n + 1) for n in range(size)], 5000)


@case("Putting, getting and using this many lifecycle rules of ten tags", sizes=(100, 1000))
async def lifecycle_document(run: Run, size: int) -> None:
    document = _lifecycle(map(_long_tags, range(size)))
    with run.measured():
        await _send(run, "PUT", "/bench?lifecycle=", document)
        await client.call(run.port, "GET", "/bench?lifecycle=")
        await client.call(run.port, "PUT", "/bench/key")


@case("Listing and lifecycle over this many buckets with 1.5 MB of rules", sizes=(3, 30))
async def large_rows(run: Run, size: int) -> None:
    document = _lifecycle(map(_long_tags, range(1000)))
    for number in range(size):
        await client.call(run.port, "PUT", f"/bucket-{number}")
        await _send(run, "PUT", f"/bucket-{number}?lifecycle=", document)
    with run.measured():
        await client.call(run.port, "GET", "/")
        run.server.admin("/v1/_buckets")
        finish(run, "lifecycle")


@case(
    "Putting this many notification rules of 100 events, and deleting 1,000 objects",
    sizes=(10, 100),
    flags=_WEBHOOK,
)
async def notifications(run: Run, size: int) -> None:
    def rule(number: int) -> str:
        prefix = node("FilterRule", leaf("Name", "prefix"), leaf("Value", f"{number}/"))
        return node(
            "QueueConfiguration",
            leaf("Queue", "arn:aws:sqs:::unused"),
            leaf("Event", "s3:ObjectAcl:Put") * 100,
            node("Filter", node("S3Key", prefix)),
        )

    names = [f"{number % size}/{number}" for number in range(1000)]
    await client.put_all(run.port, (f"/bench/{name}" for name in names), b"")
    rules = node("NotificationConfiguration", *map(rule, range(size)))
    keys = node("Delete", *(node("Object", leaf("Key", name)) for name in names))
    with run.measured():
        await _send(run, "PUT", "/bench?notification=", rules)
        await client.call(run.port, "GET", "/bench?notification=")
        await _send(run, "POST", "/bench?delete=", keys)


@case("Listing, archiving and deleting this many long keys, of 600 patterns", sizes=(100, 1000))
async def policy_bulk(run: Run, size: int) -> None:
    names = [f"{number:04}{'a1' * 500}" for number in range(size)]
    await client.put_all(run.port, (f"/bench/{name}" for name in names), b"")
    denial = _statement("Deny", Resource=[f"arn:aws:s3:::bench/*a?{n}x*" for n in range(600)])
    await _send(run, "PUT", "/bench?policy=", _policy(_statement(), denial))
    keys = node("Delete", *(node("Object", leaf("Key", name)) for name in names))
    with run.measured():
        run.server.admin("/v1/bench")
        expect(200, admin_client(run).request("GET", "/v1/bench?archive=tar", AS_ROOT))
        await _send(run, "POST", "/bench?delete=", keys)
