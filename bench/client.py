"""A small signing client. It is far cheaper than an SDK, so that the server is what is measured."""

import asyncio
import hashlib
import hmac
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from functools import lru_cache

ACCESS_KEY, SECRET_KEY = "bench", "benchsecret"
NO_BODY = hashlib.sha256().hexdigest()


@lru_cache
def _signing_key(day: str) -> bytes:
    key = b"AWS4" + SECRET_KEY.encode()
    for part in (day, "us-east-1", "s3", "aws4_request"):
        key = hmac.digest(key, part.encode(), "sha256")
    return key


def head(
    port: int, method: str, target: str, length: int = 0, digest: str = NO_BODY, **amz: str
) -> bytes:
    """A request's head, signed with SigV4. `target` must be in canonical form already."""
    now = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    headers = {"host": f"127.0.0.1:{port}", "x-amz-content-sha256": digest, "x-amz-date": now}
    headers |= {name.replace("_", "-"): value for name, value in amz.items()}
    names = sorted(headers)
    path, _, query = target.partition("?")
    listed = "".join(f"{name}:{headers[name]}\n" for name in names)
    request = f"{method}\n{path}\n{query}\n{listed}\n{';'.join(names)}\n{digest}"
    scope = f"{now[:8]}/us-east-1/s3/aws4_request"
    to_sign = f"AWS4-HMAC-SHA256\n{now}\n{scope}\n{hashlib.sha256(request.encode()).hexdigest()}"
    signature = hmac.digest(_signing_key(now[:8]), to_sign.encode(), "sha256").hex()
    headers["authorization"] = (
        f"AWS4-HMAC-SHA256 Credential={ACCESS_KEY}/{scope}, "
        f"SignedHeaders={';'.join(names)}, Signature={signature}"
    )
    if method in ("PUT", "POST"):
        headers["content-length"] = str(length)
    fields = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    return f"{method} {target} HTTP/1.1\r\n{fields}\r\n".encode()


class Connection:
    """Every method raises unless the reply is a success."""

    def __init__(self, port: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter):
        self.port = port
        self._reader = reader
        self._writer = writer
        self.headers: dict[str, str] = {}

    async def call(self, method: str, target: str, body: bytes = b"", **amz: str) -> bytes:
        digest = hashlib.sha256(body).hexdigest()
        await self.send(head(self.port, method, target, len(body), digest, **amz) + body)
        return await self.reply()

    async def send(self, data: bytes) -> None:
        self._writer.write(data)
        await self._writer.drain()

    async def reply(self) -> bytes:
        return b"".join([piece async for piece in self.reply_in_pieces()])

    async def reply_in_pieces(self) -> AsyncIterator[bytes]:
        status, *lines = (await self._reader.readuntil(b"\r\n\r\n")).decode().splitlines()[:-1]
        self.headers = {name.lower(): value for name, value in (x.split(": ", 1) for x in lines)}
        if not status.startswith("HTTP/1.1 2"):
            raise RuntimeError(f"{status}: {await self._reader.read(500)!r}")
        if "transfer-encoding" in self.headers:
            while size := int(await self._reader.readline(), 16):
                yield (await self._reader.readexactly(size + 2))[:-2]
            await self._reader.readline()
        left = int(self.headers.get("content-length", 0))
        while left:
            piece = await self._reader.readexactly(min(left, 1 << 20))
            left -= len(piece)
            yield piece


@asynccontextmanager
async def connect(port: int) -> AsyncIterator[Connection]:
    reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=1 << 20)
    try:
        yield Connection(port, reader, writer)
    finally:
        writer.close()


async def call(port: int, method: str, target: str, body: bytes = b"", **amz: str) -> bytes:
    async with connect(port) as connection:
        return await connection.call(method, target, body, **amz)


async def put_all(port: int, targets: Iterable[str], body: bytes, connections: int = 64) -> None:
    remaining, digest = iter(targets), hashlib.sha256(body).hexdigest()

    async def work() -> None:
        async with connect(port) as connection:
            for target in remaining:
                await connection.send(head(port, "PUT", target, len(body), digest) + body)
                await connection.reply()

    await asyncio.gather(*(work() for _ in range(connections)))
