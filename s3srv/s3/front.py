"""The S3 front: it routes each request, authenticates it, calls its handler and sends the reply.

A handler parses the request, calls a function of `operations/`, which authorises it, and renders
the result.
"""

import itertools
import logging
import secrets
from collections.abc import Callable, Iterable
from time import perf_counter

from s3srv import batching
from s3srv.auth.authentication import hoist, hoisted_headers, read_claim
from s3srv.errors import S3Error
from s3srv.host_id import extended_request_id
from s3srv.http.costly_policies import wait_if_costly
from s3srv.http.large_reply import send_large_body
from s3srv.http.streaming import write_chunk
from s3srv.memory_budget import ALLOWANCE, payer_of
from s3srv.metrics import RequestRecord
from s3srv.regions import region_of
from s3srv.s3 import access_log, address, cors, virtual_hosts, website
from s3srv.s3.console_redirect import Console, redirect_browser
from s3srv.s3.empty_headers import drop_empty
from s3srv.s3.exchange import Exchange
from s3srv.s3.extensions import refuse_extensions
from s3srv.s3.reply import Reply, error_reply
from s3srv.s3.request import Request, Service
from s3srv.s3.route import Level
from s3srv.s3.router import find_route
from s3srv.s3.signed_region import BUCKET_REGION
from s3srv.store.store import Store

log = logging.getLogger(__name__)

# These send the bucket's region even with an error: clients without permissions rely on that.
_TELL_REGION = frozenset({"HeadBucket", "ListObjects", "ListObjectsV2"})
_request_ids = map("{:016X}".format, itertools.count(secrets.randbits(63)))


class Front:
    def __init__(
        self,
        store: Store,
        *,
        domains: Iterable[str],
        region: str,
        allow_insecure_sse_c: bool,
        webhooks: frozenset[str],
        observe: Callable[[RequestRecord], None],
    ) -> None:
        self._service = Service(store, region, allow_insecure_sse_c, webhooks)
        self._domains = sorted((domain.lower() for domain in domains), key=len, reverse=True)
        self._observe = observe
        self.console: Console | None = None  # where to send browsers

    async def handle(self, exchange: Exchange) -> None:
        """Answer one request. Whatever goes wrong becomes a reply, or closes the connection."""
        started = perf_counter()
        await batching.end_stage()
        request = Request(self._service, exchange, next(_request_ids))
        try:
            try:
                reply = await self._answer(request)
            except Exception as failure:
                reply = error_reply(_report(request, failure), request.id)
            finally:
                if request.hold is not None:
                    request.hold.release()
            answered = perf_counter()
            try:
                await _send(request, reply)
            except ConnectionError:
                exchange.abort()
            except Exception as failure:
                _report(request, failure)
                exchange.abort()
        finally:
            request.close()
        self._observe(_record(request, reply.status, perf_counter() - started))
        if (bucket := request.found_bucket) and bucket.logging:
            access_log.log_request(request, reply.status, started, answered)

    async def _answer(self, request: Request) -> Reply:
        head, headers, store = request.head, request.headers, self._service.store
        host = headers.get("host", "").lower()
        if site := website.bucket_of(host, self._domains):
            return await website.serve(request, site)
        bucket_in_host = guessed = None
        if self._domains:
            bucket_in_host = address.virtual_bucket(host, self._domains)
        if bucket_in_host is None and ".localhost" in host:
            guessed = await virtual_hosts.local_bucket(request, self._other_name(host))
            bucket_in_host = guessed
        request.bucket_name, request.key = address.split_path(head.raw_path, bucket_in_host)
        level: Level = "service"
        if request.bucket_name:
            level = "object" if request.key else "bucket"
            request.found_bucket = await store.buckets.find(request.bucket_name)
        if request.found_bucket is None and bucket_in_host is None:
            await virtual_hosts.notice_missing_domain(request, self._other_name(host))
        if head.method == "OPTIONS" and level != "service":
            request.operation = "Preflight"
            return Reply(200, cors.preflight(request))

        # A presigned URL's parameters can stand for headers, and those can pick the route.
        hoisted = hoisted_headers(head) if head.query else None
        route = find_route(head, level, hoisted, request.mode)
        request.operation = route.operation
        if claim := read_claim(head, request.now, bucket_in_host):
            await request.authenticate(claim)
            if hoisted is not None and claim.auth_type == "REST-QUERY-STRING":
                hoist(head, claim, hoisted)
        elif level == "service" and (redirect := redirect_browser(request, self.console)):
            return redirect
        if guessed:
            await virtual_hosts.refuse_two_readings(request, self._other_name(host))
        if "" in headers.values():
            drop_empty(headers)
        await batching.end_stage()
        if (bucket := request.found_bucket) and bucket.policy:
            await wait_if_costly(bucket.policy, head)

        if request.mode.refuses_extensions:
            refuse_extensions(request)
        if route.handler is None:
            raise S3Error("NotImplemented", f"{route.operation} is not implemented.")
        if "x-amz-expected-bucket-owner" in headers and request.found_bucket:
            await request.check_owner(request.found_bucket, "x-amz-expected-bucket-owner")
        return await route.handler(request)

    def _other_name(self, host: str) -> str:
        """The name in a Host header, or "" if --domain says that it is the server's own."""
        name = address.host_name(host)
        return "" if name in self._domains else name


def error_document(error: S3Error) -> tuple[dict[str, str], bytes]:
    """The headers and body that refuse a request which never reached the front."""
    request_id = next(_request_ids)
    reply = error_reply(error, request_id)
    identity = {"x-amz-request-id": request_id, "x-amz-id-2": extended_request_id(request_id)}
    return reply.headers | identity, bytes(reply.body)


async def _send(request: Request, reply: Reply) -> None:
    exchange, headers = request.exchange, reply.headers
    headers["x-amz-request-id"] = request.id
    headers["x-amz-id-2"] = extended_request_id(request.id)
    if request.operation in _TELL_REGION and request.found_bucket:
        headers[BUCKET_REGION] = region_of(request.found_bucket.location, request.service.region)
    if "origin" in request.headers and request.found_bucket:
        headers |= cors.reply_headers(request.found_bucket.cors, request.head, request.mode)
    if reply.length is None:
        request.bytes_out = 0 if request.head.method == "HEAD" else len(reply.body)
        if request.bytes_out <= ALLOWANCE:
            exchange.reply(reply.status, headers, bytes(reply.body))
        else:
            exchange.start(reply.status, headers, len(reply.body))
            await send_large_body(exchange, reply, payer_of(request.actor.caller))
        return
    exchange.start(reply.status, headers, reply.length)
    piece, reply.body = reply.body, b""
    while piece and reply.rest:
        if request.bytes_out + len(piece) < reply.length:
            await exchange.write(piece)
        else:
            await write_chunk(exchange.write, piece)
        request.bytes_out += len(piece)
        piece = await reply.rest()


def _report(request: Request, failure: Exception) -> S3Error:
    """Log what is the server's fault. Returns the error that the client is to see."""
    extra = {"request_id": request.id, "bucket": request.bucket_name, "key": request.key}
    if not isinstance(failure, S3Error):
        log.error("%s failed", request.operation, exc_info=failure, extra=extra)
        failure = S3Error("InternalError")
    elif failure.status >= 500 and failure.code != "NotImplemented":
        level = logging.WARNING if failure.code == "SlowDown" else logging.ERROR
        log.log(level, "%s failed: %s", request.operation, failure, extra=extra)
    elif advice := request.advice or _advice_for_mc_admin(request):
        failure.message = f"{failure.message.removesuffix('.')}. {advice}"
    request.error_code = failure.code
    return failure


def _advice_for_mc_admin(request: Request) -> str:
    """To S3, the paths of MinIO's admin API are object keys in a bucket `minio`."""
    if request.found_bucket or not request.head.raw_path.startswith("/minio/admin/v"):
        return ""
    return "s3srv does not have MinIO's admin API. Use `s3srv user`, `s3srv status` and so on."


def _record(request: Request, status: int, seconds: float) -> RequestRecord:
    return RequestRecord(
        request.id,
        request.operation,
        status,
        request.error_code,
        seconds,
        request.bytes_in,
        request.bytes_out,
        request.head.method,
        request.bucket_name or None,
        request.key or None,
        request.actor.caller.name if request.claim else None,
        request.exchange.peer,
        request.headers.get("traceparent"),
    )
