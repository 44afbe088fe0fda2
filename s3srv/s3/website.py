"""Static websites, reached at BUCKET.s3-website.DOMAIN.

Every visitor is anonymous, so a site shows only what its bucket's policy or ACLs make public.
"""

import re
from collections.abc import Iterable
from html import escape
from http import HTTPStatus
from urllib.parse import quote

from s3srv.errors import S3Error
from s3srv.host_id import extended_request_id
from s3srv.http.conditions import READ_CONDITIONS
from s3srv.index.configs import Redirect, Website
from s3srv.operations import buckets, reads
from s3srv.operations.actor import Target
from s3srv.operations.reads import Opened
from s3srv.operations.write_rights import REDIRECT
from s3srv.s3 import address, cors
from s3srv.s3.get_object import object_reply
from s3srv.s3.reply import Reply
from s3srv.s3.request import Request

# As on AWS, a region may follow "s3-website", after a dot or a hyphen.
_HOST = re.compile(r"(.+)\.s3-website(?:[.-][a-z]{2}(?:-[a-z]+)+-\d+)?\.(.+)")


def bucket_of(host: str, domains: Iterable[str]) -> str | None:
    """The bucket whose website `host` is. DOMAIN is one of `domains`, or localhost."""
    name = host.lower()
    if ".s3-website" not in name:
        return None
    match = _HOST.fullmatch(name.partition(":")[0].removesuffix(".")[:512])
    return match[1] if match and match[2] in ("localhost", *domains) else None


async def serve(request: Request, bucket_name: str) -> Reply:
    request.operation = "Website"
    # A page's parameters are for its scripts, and S3's own headers mean nothing here.
    request.query.clear()
    for name in [name for name in request.headers if name.startswith("x-amz-")]:
        del request.headers[name]
    try:
        request.bucket_name, path = address.split_path(request.head.raw_path, bucket_name)
        request.key = path
        request.found_bucket = await buckets.find_bucket(request.actor, bucket_name)
        return await _answer(request, path)
    except S3Error as error:
        if error.status >= 500:
            raise
        request.error_code = error.code
        return _error_page(request, error)


async def _answer(request: Request, path: str) -> Reply:
    site, method = request.bucket.website, request.head.method
    if site is None:
        raise S3Error("NoSuchWebsiteConfiguration", BucketName=request.bucket_name)
    if method == "OPTIONS":
        return Reply(200, cors.preflight(request))
    if method not in ("GET", "HEAD"):
        raise S3Error("MethodNotAllowed", Method=method).with_headers({"Allow": "GET, HEAD"})
    if site.redirect_all:
        return _redirect(request, site.redirect_all, path, "")
    if routed := _route(request, site, path, None):
        return routed
    try:
        return await _page(request, site, path)
    except S3Error as error:
        reply = _route(request, site, path, error.status)
        if reply is None and (error.status >= 500 or not site.error_key):
            raise
        request.error_code = error.code
        missing = request.key
        reply = reply or await _error_document(request, site.error_key or "", error)
        request.key, request.actor.object_size = missing, None  # logs are about this page
        return reply


async def _page(request: Request, site: Website, path: str) -> Reply:
    is_folder = not path or path.endswith("/")
    request.key = f"{path}{site.index_suffix}" if is_folder else path
    try:
        opened = await _open(request, request.key)
    except S3Error as error:
        index = f"{path}/{site.index_suffix}"
        if is_folder or error.status >= 500 or not await _open_if_public(request, index):
            raise
        # A second slash at the start would make the rest a host name.
        folder = quote(path[0], safe="") + quote(path[1:])
        return Reply(302, {"Location": f"/{folder}/{_query(request)}"})
    if location := opened.version.headers.get(REDIRECT):
        return Reply(301, {"Location": location})
    return await object_reply(request, opened)


async def _open(request: Request, key: str) -> Opened:
    """Make `key` the request's object."""
    opened = await reads.open_object(request.actor, Target(request.bucket, key))
    request.downloads.append(opened.download)
    request.key = key
    return opened


async def _open_if_public(request: Request, key: str) -> Opened | None:
    try:
        return await _open(request, key)
    except S3Error as error:
        if error.status >= 500:
            raise
        return None


async def _error_document(request: Request, key: str, error: S3Error) -> Reply:
    try:
        opened = await _open(request, key)
    except S3Error as second:
        if second.status >= 500:
            raise
        return _error_page(request, error, second)
    if location := opened.version.headers.get(REDIRECT):
        return Reply(301, {"Location": location})
    # These were about the page that was asked for.
    for name in (*READ_CONDITIONS, "range"):
        request.headers.pop(name, None)
    reply = await object_reply(request, opened)
    reply.status = error.status
    reply.headers["x-amz-error-code"] = error.code
    return reply


def _route(request: Request, site: Website, path: str, status: int | None) -> Reply | None:
    """Apply the first rule that fits. `status` is that of the error, if there has been one."""
    for rule in site.routing_rules:
        prefix = rule.key_prefix or ""
        if rule.error_status == status and path.startswith(prefix):
            return _redirect(request, rule.redirect, path, prefix)
    return None


def _redirect(request: Request, redirect: Redirect, path: str, prefix: str) -> Reply:
    if redirect.replace_key is not None:
        target = _as_written(redirect.replace_key)
    elif redirect.replace_prefix is not None:
        target = _as_written(redirect.replace_prefix) + quote(path.removeprefix(prefix))
    else:
        target = quote(path)
    if "?" not in target and "#" not in target:
        target += _query(request)
    scheme = redirect.scheme or ("https" if request.exchange.secure else "http")
    host = redirect.host or request.headers["host"]
    return Reply(redirect.status or 301, {"Location": f"{scheme}://{host}/{target}"})


def _as_written(replacement: str) -> str:
    """A replacement may lead to a query or a fragment, as `#!/` does for single-page sites."""
    return quote(replacement, safe="%/:?#@!$&'()*+,;=")


def _query(request: Request) -> str:
    return f"?{request.head.raw_query}" if request.head.raw_query else ""


def _error_page(request: Request, error: S3Error, of_document: S3Error | None = None) -> Reply:
    """`of_document` says why the site's own error document could not be shown."""
    title = f"{error.status} {HTTPStatus(error.status).phrase}"
    content = _facts(error, RequestId=request.id, HostId=extended_request_id(request.id))
    if of_document:
        heading = "An Error Occurred While Attempting to Retrieve a Custom Error Document"
        content += f"<h3>{heading}</h3>\n{_facts(of_document)}"
    page = (
        f"<html>\n<head><title>{title}</title></head>\n"
        f"<body>\n<h1>{title}</h1>\n{content}<hr/>\n</body>\n</html>\n"
    )
    headers = {"Content-Type": "text/html; charset=utf-8", "x-amz-error-code": error.code}
    return Reply(error.status, headers | error.headers, page.encode(errors="replace"))


def _facts(error: S3Error, **more: str) -> str:
    facts = {"Code": error.code, "Message": error.message, **error.details, **more}
    items = "".join(f"<li>{name}: {escape(str(value))}</li>\n" for name, value in facts.items())
    return f"<ul>\n{items}</ul>\n"
