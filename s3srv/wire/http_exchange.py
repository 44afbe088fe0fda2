"""One HTTP/1.x request and its reply: the S3 front's `Exchange`, on a real connection."""

from http import HTTPStatus

from s3srv.errors import S3Error
from s3srv.pacing import next_turn
from s3srv.wire.chunk_decoder import LINES_IN_A_TURN, ChunkDecoder
from s3srv.wire.connection import Connection
from s3srv.wire.header_parser import Request

# Up to this much of an unwanted body is read and dropped to keep the connection.
MAX_SKIPPED_BYTES = 256 * 1024

_STATUS_LINES = {code.value: f"HTTP/1.1 {code.value} {code.phrase}\r\n" for code in HTTPStatus}
_WITHOUT_BODY = (204, 304)
_KEEP_ALIVE = "Connection: keep-alive\r\n"
# Below this size, copying a body behind its head is cheaper than a second write.
_JOINED_BODY_BYTES = 32 * 1024


def render_head(
    common_headers: str,
    status: int,
    headers: dict[str, str],
    length: int | None,
    keep_alive: bool,
    kept_line: str = _KEEP_ALIVE,
) -> bytes:
    """A `length` of None means chunked coding. `kept_line` is the header sent if `keep_alive`."""
    fields = "\r\n".join([*map(": ".join, headers.items()), ""])
    if not fields.count("\n") == fields.count("\r") == len(headers):
        raise ValueError("a reply header holds a line break")
    if length is None:
        size = "Transfer-Encoding: chunked\r\n"
    else:
        size = "" if status in _WITHOUT_BODY else f"Content-Length: {length}\r\n"
    connection = kept_line if keep_alive else "Connection: close\r\n"
    text = f"{_STATUS_LINES[status]}{common_headers}{fields}{size}{connection}\r\n"
    return text.encode("latin-1")


class HttpExchange:
    """See `s3srv.s3.exchange.Exchange` for what each method promises."""

    __slots__ = (
        "_connection",
        "_decoder",
        "_failure",
        "_owes_continue",
        "_unread",
        "_unwritten",
        "cipher_suite",
        "content_length",
        "head",
        "keep_alive",
        "peer",
        "secure",
        "tls_version",
    )

    def __init__(self, connection: Connection, request: Request) -> None:
        self.head = request.head
        self.peer = connection.peer
        self.tls_version = connection.tls_version
        self.cipher_suite = connection.cipher_suite
        self.secure = connection.tls_version is not None
        self.content_length = request.content_length
        self.keep_alive = request.keep_alive
        self._connection = connection
        self._owes_continue = request.expects_continue
        self._unread = request.content_length or 0
        self._decoder = ChunkDecoder() if request.chunked else None  # None again at the end
        # Not the error itself, whose traceback would keep the body's buffers in a cycle.
        self._failure: tuple[str, str] | None = None
        self._unwritten: int | None = None  # None until the reply starts

    @property
    def body_finished(self) -> bool:
        return not self._unread and self._decoder is None

    @property
    def reply_finished(self) -> bool:
        return self._unwritten == 0

    async def read(self) -> bytes:
        if self._owes_continue:
            self._owes_continue = False
            self._connection.put(b"HTTP/1.1 100 Continue\r\n\r\n")
        if self._failure is not None:
            raise S3Error(*self._failure)
        try:
            if self._decoder is not None:
                return await self._read_chunks(self._decoder)
            if not self._unread:
                return b""
            piece = await self._receive()
        except S3Error as error:
            self._failure = error.code, error.message
            self.keep_alive = False
            raise
        if len(piece) > self._unread:
            self._connection.unread(piece[self._unread :])
            piece = piece[: self._unread]
        self._unread -= len(piece)
        return piece

    async def _read_chunks(self, decoder: ChunkDecoder) -> bytes:
        piece = b""
        while not piece and not decoder.done:
            if decoder.leftover:
                await next_turn()
            piece = decoder.feed(decoder.leftover or await self._receive(), LINES_IN_A_TURN)
        if decoder.done:
            self._connection.unread(decoder.leftover)
            self._decoder = None
        return piece

    async def _receive(self) -> bytes:
        state = self._connection.state
        try:
            piece = await self._connection.receive(state.now + state.limits.stall_seconds)
        except TimeoutError:
            raise S3Error("RequestTimeout") from None
        if not piece:
            raise S3Error("IncompleteBody")
        return piece

    def reply(self, status: int, headers: dict[str, str], body: bytes = b"") -> None:
        length: int | None = len(body)
        if status >= 400:
            body, length = self._frame_error(status, headers, body)
        head = self._begin(status, headers, length)
        if self.head.method == "HEAD" or status in _WITHOUT_BODY:
            self._connection.put(head)
        elif len(body) <= _JOINED_BODY_BYTES:
            self._connection.put(head + body)
        else:
            self._connection.put(head)
            self._connection.put(body)
        self._unwritten = 0

    def _frame_error(
        self, status: int, headers: dict[str, str], body: bytes
    ) -> tuple[bytes, int | None]:
        """The body as it is to be sent, and its length unless it is in HTTP chunks."""
        mode = self._connection.state.mode
        if status == 400 and mode.closes_after_bad_request:
            self.keep_alive = False
        is_document = bool(body) and headers.get("Content-Type") == "application/xml"
        if mode.sends_errors_in_chunks and is_document and self.head.http_version == "1.1":
            return b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body), None
        return body, len(body)

    def start(self, status: int, headers: dict[str, str], length: int) -> None:
        self._connection.put(self._begin(status, headers, length))

    def _begin(self, status: int, headers: dict[str, str], length: int | None) -> bytes:
        if self._unwritten is not None:
            raise RuntimeError("the reply has already started")
        # A client that was never told to continue may or may not send its body, so there is no
        # knowing where its next request starts.
        if (
            self._connection.retiring
            or self._owes_continue
            or self._decoder is not None
            or self._unread > MAX_SKIPPED_BYTES
        ):
            self.keep_alive = self._owes_continue = False
        state = self._connection.state
        implied = state.mode.omits_keep_alive and self.head.http_version == "1.1"
        kept = "" if implied else _KEEP_ALIVE
        head = render_head(state.common_headers, status, headers, length, self.keep_alive, kept)
        bodiless = self.head.method == "HEAD" or status in _WITHOUT_BODY
        self._unwritten = 0 if bodiless else length or 0
        return head

    async def write(self, data: bytes | memoryview) -> None:
        if self.head.method == "HEAD":
            return
        if self._unwritten is None or len(data) > self._unwritten:
            raise RuntimeError("the reply's head declared fewer bytes than were written")
        self._unwritten -= len(data)
        self._connection.put(data)
        await self._connection.wait_writable()

    def abort(self) -> None:
        self.keep_alive = False
        self._connection.abort()
