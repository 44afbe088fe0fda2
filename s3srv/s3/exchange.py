"""What the S3 front needs of an HTTP connection: one request, and the means to answer it."""

from typing import Protocol

from s3srv.auth.request_head import RequestHead


class Exchange(Protocol):
    """One request and its reply.

    Reply headers are sent as Latin-1, and none may hold a line break. The connection adds Date,
    Server, Connection and the body's framing, and leaves out the body of a reply to HEAD.
    """

    head: RequestHead
    peer: str  # the client's IP address
    secure: bool
    tls_version: str | None
    cipher_suite: str | None
    # None when the body comes in HTTP chunks, or when the request declares no length.
    content_length: int | None

    async def read(self) -> bytes:
        """The next piece of the body, or b"" at its end.

        The first call sends `100 Continue` if the client waits for it. Raises S3Error if the
        body is cut short, badly framed or stalled.
        """

    def reply(self, status: int, headers: dict[str, str], body: bytes = b"") -> None:
        """Send a whole reply."""

    def start(self, status: int, headers: dict[str, str], length: int) -> None:
        """Send a reply's status and headers. Its body, of `length` bytes, follows by `write`."""

    async def write(self, data: bytes | memoryview) -> None:
        """Send part of the body, waiting for a slow client. Raises ConnectionError if it left."""

    def abort(self) -> None:
        """Close the connection, so that the client does not take a partial reply as complete."""
