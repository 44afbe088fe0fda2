"""The ways in which a route's action is authorised before its handler runs."""

from msgspec import Struct

from s3srv.auth.authoriser import authorise
from s3srv.auth.model import Grants
from s3srv.multipart.rows import no_such_upload
from s3srv.s3.request import Extra, Request
from s3srv.s3.sse_headers import KMS_KEY, SSE
from s3srv.store.encryption import CUSTOMER


async def on_caller(request: Request) -> None:
    """For operations that need no bucket."""
    authorise(request.caller, request.action, None, None, None, request.context())


async def on_name(request: Request) -> None:
    """On the bucket, and on the key if there is one, whether or not it exists."""
    request.authorise(request.action)


async def on_version(request: Request) -> None:
    """On the version that the request names, which becomes `request.version`."""
    await request.find_version()


async def on_content(request: Request) -> None:
    """Like `on_version`, and opens `request.download`."""
    await request.open_version()


async def on_upload(request: Request) -> None:
    """On the upload that the request names, which becomes `request.upload`."""
    if not await _authorise_upload(request):
        raise no_such_upload(request.query["uploadId"])


async def on_completion(request: Request) -> None:
    """Like `on_upload`, but the upload may be gone: a Complete can be repeated."""
    await _authorise_upload(request)


async def in_handler(request: Request) -> None:
    """The body says what is acted on, so the handler authorises. The bucket must exist."""
    request.bucket  # noqa: B018


class _Initiated(Struct):
    """An upload as the authoriser sees it."""

    owner: str
    tags: dict[str, str]
    grants: Grants = None


async def _authorise_upload(request: Request) -> bool:
    uploads = request.service.uploads
    upload = await uploads.find(request.bucket, request.key, request.query["uploadId"])
    if upload is None:
        request.authorise(request.action)
        return False
    # Clients choose the encryption when they create an upload, and do not repeat the choice.
    customer = f"s3:{SSE}-customer-algorithm"
    extra: Extra = {f"s3:{SSE}": (), f"s3:{KMS_KEY}": (), customer: ()}
    if (encryption := upload.encryption) and encryption.algorithm == CUSTOMER:
        extra = {**extra, customer: "AES256"}
    elif encryption:
        kms_key = encryption.kms_key_id or ()
        extra = {**extra, f"s3:{SSE}": encryption.algorithm, f"s3:{KMS_KEY}": kms_key}
    tags = upload.attributes.tags
    request.authorise(request.action, _Initiated(upload.initiator, {}), tags=tags, extra=extra)
    request.upload = upload
    return True
