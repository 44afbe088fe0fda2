"""Serves the console: its page at /, and the files in static/ that the page loads.

The files' URLs hold a digest of them all, so a browser keeps them for ever and never mixes two
releases. Only the page, which names the digest, is checked on each visit.
"""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from sanic import Blueprint, HTTPResponse, NotFound, Request

FOLDER = Path(__file__).with_name("static")
CONTENT_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
POLICY = (
    "default-src 'none'",
    *(f"{kind}-src 'self'" for kind in ("script", "style", "img", "media", "connect")),
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # With no Trusted Types policy allowed, the browser refuses to turn any string into markup.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
SECURITY_HEADERS = {
    "Content-Security-Policy": "; ".join(POLICY),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Bundle:
    digest: str
    page: bytes
    files: dict[str, bytes]


@cache
def bundle() -> Bundle:
    """Read at the first visit, so that the server's start does not pay for it."""
    files = {
        path.relative_to(FOLDER).as_posix(): path.read_bytes()
        for path in sorted(FOLDER.rglob("*"))
        if path.suffix in CONTENT_TYPES
    }
    page = (FOLDER / "index.html").read_bytes()
    digest = hashlib.sha256(repr((page, files, SECURITY_HEADERS)).encode()).hexdigest()[:16]
    return Bundle(digest, page.replace(b"{digest}", digest.encode()), files)


async def page(request: Request) -> HTTPResponse:
    etag = f'"{bundle().digest}"'
    headers = SECURITY_HEADERS | {"Cache-Control": "no-cache", "ETag": etag}
    if etag in request.headers.get("if-none-match", ""):
        return HTTPResponse(status=304, headers=headers)
    return HTTPResponse(bundle().page, headers=headers, content_type="text/html; charset=utf-8")


async def file(_: Request, digest: str, name: str) -> HTTPResponse:
    content = bundle().files.get(name)
    if content is None or digest != bundle().digest:
        raise NotFound
    headers = SECURITY_HEADERS | {"Cache-Control": "max-age=31536000, immutable"}
    return HTTPResponse(content, headers=headers, content_type=CONTENT_TYPES[Path(name).suffix])


blueprint = Blueprint("console")
blueprint.add_route(page, "/", methods=["GET", "HEAD"])
blueprint.add_route(file, "/console/<digest>/<name:path>", methods=["GET", "HEAD"])
