"""What a client can do to the server with the framing, size and pace of its requests."""

import base64
import hashlib

from bench import client
from bench.bounds.harness import Run, case


@case("DeleteObjects of this many 1,000-byte keys", sizes=(100, 1000))
async def delete_objects(run: Run, size: int) -> None:
    keys = "".join(f"<Object><Key>{number:01000}</Key></Object>" for number in range(size))
    body = f"<Delete>{keys}</Delete>".encode()
    md5 = base64.b64encode(hashlib.md5(body).digest()).decode()
    with run.measured():
        await client.call(run.port, "POST", "/bench?delete=", body, content_md5=md5)
