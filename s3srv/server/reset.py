"""POST /v1/_reset: empties an ephemeral server between tests. Other servers lack the route.

It throws the whole store away and starts a new one, so no lock, policy or user can outlive it.
"""

import asyncio
import base64
import hmac
import shutil
from collections.abc import Callable, Coroutine
from pathlib import Path

from sanic import HTTPResponse, text
from sanic import empty as no_content

from s3srv.admin.state import AdminRequest, App
from s3srv.key_pairs import ROOT_KEY_FILE

PATH = "/v1/_reset"


def add_route(app: App, reset: Callable[[], Coroutine[None, None, None]]) -> None:
    @app.post(PATH)
    async def reset_store(request: AdminRequest) -> HTTPResponse:
        if app.ctx.opened is None:
            return text("The store is not open yet.\n", status=503)
        root = app.ctx.store.root
        keys = f"{root.access_key}:{root.secret_key}".encode(errors="surrogateescape")
        given = request.headers.get("authorization", "").encode(errors="surrogateescape")
        if not hmac.compare_digest(given, b"Basic " + base64.b64encode(keys)):
            return text("Only root may reset the server, with HTTP Basic.\n", status=401)
        # Sanic cancels a handler whose client leaves, and half a reset would leave no store.
        await asyncio.shield(reset())
        return no_content()


def empty(data: Path) -> None:
    """Delete everything in a closed data directory but root's keys."""
    for path in data.iterdir():
        if path.is_dir():
            shutil.rmtree(path)
        elif path.name != ROOT_KEY_FILE:
            path.unlink()
