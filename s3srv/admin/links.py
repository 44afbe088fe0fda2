"""URLs that need no credentials: share links for the S3 port, and tickets for the admin port.

Both act as the caller who created them, whose permissions are checked again at each use.
"""

import math
import re
from datetime import UTC, datetime
from urllib.parse import parse_qsl

from s3srv.admin import models
from s3srv.admin.authentication import TICKET, make_ticket
from s3srv.admin.get_object import refuse_customer_key
from s3srv.admin.paths import key_of, look_up
from s3srv.admin.reply import Reply, json_reply
from s3srv.admin.request import Request
from s3srv.auth.sigv4 import presign
from s3srv.errors import S3Error
from s3srv.http.hosts import HOST
from s3srv.operations import buckets, reads, server, writes
from s3srv.operations.actor import Target
from s3srv.regions import region_of
from s3srv.store.writes import check_write

_ENDPOINT = re.compile(rf"https?://{HOST.pattern}/?")
_ENCODED_PATH = re.compile(r"/v1/[!\"$-~]+")
_DOWNLOADS = ("GetObject", "ListObjects")


async def create_share(request: Request) -> Reply:
    server.require_keys(request.actor)
    asked = await request.read_json(models.NewShare)
    if asked.endpoint_url is not None and not _ENDPOINT.fullmatch(asked.endpoint_url):
        message = (
            "`endpoint_url` must be a URL without a path, such as https://s3.example.com:9000."
        )
        raise S3Error("InvalidArgument", message)
    check_write(asked.key)
    request.bucket_name, request.key = asked.bucket, asked.key
    target = Target(await buckets.find_bucket(request.actor, asked.bucket), asked.key)
    # The body may have been slow to come, and the bucket may be newer than the caller's key.
    await request.actor.renew_keys()
    # Refuse a link that cannot work, so that its creator sees the error and not its recipient.
    if asked.method == "PUT":
        writes.check_upload_link(request.actor, target)
    else:
        refuse_customer_key(await reads.find_object(request.actor, target))
    url = presign(
        asked.method,
        asked.endpoint_url or endpoint_url(request),
        asked.bucket,
        asked.key,
        request.login.access_key,
        request.login.secret,
        asked.expires_in,
        request.now,
        region_of(target.bucket.location, request.state.region),
    )
    end = datetime.fromtimestamp(int(request.now) + asked.expires_in, UTC)
    return json_reply(models.Link(url, asked.method, end), 201)


async def create_ticket(request: Request) -> Reply:
    server.require_keys(request.actor)
    asked = await request.read_json(models.NewTicket)
    raw_path, mark, raw_query = asked.path.partition("?")
    query = dict(parse_qsl(raw_query, keep_blank_values=True))
    well_formed = _ENCODED_PATH.fullmatch(asked.path) and TICKET not in query
    found = look_up(request.router, "GET", raw_path) if well_formed else None
    if found is None or found.operation not in _DOWNLOADS:
        message = (
            "`path` must be /v1/BUCKET or /v1/BUCKET/KEY, percent-encoded. A query may follow."
        )
        raise S3Error("InvalidArgument", message)
    end = math.ceil(request.now) + asked.expires_in
    ticket = make_ticket(request, found.names["bucket"], key_of(found.names, query), query, end)
    url = f"{asked.path}{'&' if mark else '?'}{TICKET}={ticket}"
    return json_reply(models.Link(url, "GET", datetime.fromtimestamp(end, UTC)), 201)


def endpoint_url(request: Request) -> str:
    return request.state.endpoint_url_for(request.head.headers.get("host", ""))
