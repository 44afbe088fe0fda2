"""POSTs JSON to one URL over kept-alive connections. It follows no redirect and uses no proxy."""

import asyncio
import ssl
from base64 import b64encode
from urllib.parse import quote, unquote_to_bytes, urlsplit

from httptools import HttpParserError, HttpParserUpgrade, HttpResponseParser

from s3srv.tls_trust import client_context

TIMEOUT_SECONDS = 10.0

_Connection = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class DeliveryError(ConnectionError):
    """The receiver did not accept a message. The text never quotes the URL, which is secret."""

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status  # of the answer, if there was one


class _Response:
    """Takes the parser's callbacks. The body is thrown away."""

    def __init__(self) -> None:
        self.parser = HttpResponseParser(self)
        self.status = 0
        self.keep_alive = False
        self.complete = False

    def on_headers_complete(self) -> None:
        if (status := self.parser.get_status_code()) >= 200:
            self.status, self.keep_alive = status, self.parser.should_keep_alive()

    def on_message_complete(self) -> None:
        self.complete = self.status != 0


class WebhookClient:
    def __init__(self, url: str) -> None:
        self._url = parts = urlsplit(url)
        self._idle: list[_Connection] = []
        self._tls: ssl.SSLContext | None = None
        target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        head = b"POST %b HTTP/1.1\r\n" % quote(target, safe="%/:?@!$&'()*+,;=[]").encode()
        head += b"Host: %b\r\n" % parts.netloc.rpartition("@")[2].encode()
        if parts.username is not None:
            login = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
            head += b"Authorization: Basic %b\r\n" % b64encode(login)
        self._head = head + b"User-Agent: s3srv\r\nContent-Type: application/json\r\n"

    async def post(self, body: bytes) -> None:
        """Returns once the receiver has answered with a 2xx. Raises DeliveryError."""
        request = b"%bContent-Length: %d\r\n\r\n%b" % (self._head, len(body), body)
        try:
            async with asyncio.timeout(TIMEOUT_SECONDS):
                status = await self._send(request)
        except TimeoutError:
            raise DeliveryError(f"no answer within {TIMEOUT_SECONDS:g} s") from None
        except HttpParserError, HttpParserUpgrade:
            raise DeliveryError("the answer was not HTTP") from None
        except ssl.SSLError as error:
            raise DeliveryError(f"TLS failed: {error.reason}") from None
        except (OSError, UnicodeError) as error:
            raise DeliveryError(f"the connection failed: {type(error).__name__}") from None
        if not 200 <= status < 300:
            raise DeliveryError(f"the answer was HTTP {status}", status)

    def close(self) -> None:
        while self._idle:
            self._idle.pop()[1].transport.abort()

    async def _send(self, request: bytes) -> int:
        if self._idle:
            try:
                return await self._exchange(self._idle.pop(), request)
            except ConnectionError:
                pass  # the receiver may have closed an idle connection, so try a new one
        secure = self._url.scheme == "https"
        port = self._url.port or (443 if secure else 80)
        if secure and self._tls is None:  # reading the system's authorities takes tens of ms
            self._tls = await asyncio.to_thread(client_context)
        connection = await asyncio.open_connection(self._url.hostname, port, ssl=self._tls)
        return await self._exchange(connection, request)

    async def _exchange(self, connection: _Connection, request: bytes) -> int:
        reader, writer = connection
        response = _Response()
        try:
            if writer.is_closing():
                raise ConnectionResetError
            writer.write(request)
            while not response.complete and (response.keep_alive or not response.status):
                data = await reader.read(65536)
                if not data:
                    raise ConnectionResetError
                response.parser.feed_data(data)
        finally:
            if response.complete and response.keep_alive:
                self._idle.append(connection)
            else:
                writer.transport.abort()
        return response.status
