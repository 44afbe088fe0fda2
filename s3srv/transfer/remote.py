"""One bucket on the S3 port, with signed requests on a connection for each thread."""

import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPException, HTTPResponse
from urllib.parse import quote, urlsplit

from defusedxml import ElementTree

from s3srv.auth import sigv4
from s3srv.auth.latin1 import to_wire
from s3srv.errors import OperatorError
from s3srv.key_pairs import RootKeys
from s3srv.regions import US_EAST_1
from s3srv.transfer.workers import CHUNK, CannotCopy

# Called again for each attempt.
Payload = Callable[[], Iterable[bytes]] | None

_ATTEMPTS = 4
_PAUSE_SECONDS = 0.25
# Checksums guard the bodies.
_UNSIGNED = "UNSIGNED-PAYLOAD"
# Every other key would meet these too.
_FATAL = frozenset({"InsufficientStorage", "NoSuchBucket", "ServiceUnavailable"})


class Remote:
    def __init__(
        self, url: str, connect: Callable[[], HTTPConnection], root: RootKeys, bucket: str
    ) -> None:
        self._url = url
        self._connect = connect
        self._root = root
        self._bucket = bucket
        self._region = US_EAST_1
        self._connections: dict[int, HTTPConnection] = {}

    def learn_region(self) -> None:
        """A server with --strict accepts only the bucket's region, which its refusal names."""
        response = self._respond("HEAD", "", "", {}, None)
        self._hang_up()
        if response.status == 400:
            self._region = response.headers.get("x-amz-bucket-region", self._region)

    def send(
        self, method: str, key: str, query: str, headers: dict[str, str], payload: Payload = None
    ) -> HTTPResponse:
        """A request whose reply has no body."""
        with self._exchange(method, key, query, headers, payload) as response:
            response.read()
            return response

    def post(self, key: str, query: str, headers: dict[str, str], document: bytes) -> bytes:
        headers = headers | {"content-length": str(len(document))}
        with self._exchange("POST", key, query, headers, lambda: [document]) as response:
            return response.read()

    def download(self, key: str) -> Generator[bytes]:
        """The server ends a reply early rather than send bytes that fail their checksum."""
        with self._exchange("GET", key, "", {}, None) as response:
            while response.length:
                try:
                    chunk = response.read(CHUNK)
                except OSError, HTTPException:
                    chunk = b""
                if not chunk:
                    raise CannotCopy("the download ended early; see the server's log for the cause")
                yield chunk
            response.read()

    def close(self) -> None:
        for connection in self._connections.values():
            connection.close()

    @contextmanager
    def _exchange(
        self, method: str, key: str, query: str, headers: dict[str, str], payload: Payload
    ) -> Iterator[HTTPResponse]:
        try:
            response = self._respond(method, key, query, headers, payload)
            if response.status >= 300:
                raise _refusal(response)
            yield response
        except BaseException:
            self._hang_up()
            raise

    def _respond(
        self, method: str, key: str, query: str, headers: dict[str, str], payload: Payload
    ) -> HTTPResponse:
        """A restart closes idle connections, so a request is tried again on a new one."""
        path = f"/{self._bucket}/{quote(key)}"
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                connection = self._connection()
                signed = self._signed(method, path, query, headers)
                connection.request(method, f"{path}?{query}", payload and payload(), signed)
                response = connection.getresponse()
                if response.status != 503 or attempt == _ATTEMPTS:
                    return response
            except (OSError, HTTPException) as error:
                cause = getattr(error, "strerror", None) or error
            self._hang_up()
            time.sleep(_PAUSE_SECONDS * (attempt - 1))
        raise OperatorError(
            f"no answer from {self._url}: {cause}; check that the server is running, then run the "
            "command again to copy the rest"
        )

    def _connection(self) -> HTTPConnection:
        thread = threading.get_ident()
        if thread not in self._connections or self._connections[thread].sock is None:
            self._connections[thread] = self._connect()
        return self._connections[thread]

    def _hang_up(self) -> None:
        if connection := self._connections.pop(threading.get_ident(), None):
            connection.close()

    def _signed(self, method: str, path: str, query: str, given: dict[str, str]) -> dict[str, str]:
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        scope = f"{stamp[:8]}/{self._region}/s3/aws4_request"
        host = urlsplit(self._url).netloc
        headers = given | {"host": host, "x-amz-date": stamp, "x-amz-content-sha256": _UNSIGNED}
        names = sorted(headers)
        lines, listed = sigv4.canonical_headers(headers, names), ";".join(names)
        request = sigv4.canonical_request(
            method, path, sigv4.canonical_query(query), lines, listed, _UNSIGNED
        )
        key = sigv4.signing_key(self._root.secret_key, scope)
        signature = key.sign(sigv4.string_to_sign(stamp, scope, request))
        headers["authorization"] = (
            f"{sigv4.ALGORITHM} Credential={to_wire(self._root.access_key)}/{scope}, "
            f"SignedHeaders={listed}, Signature={signature}"
        )
        return headers


def _refusal(response: HTTPResponse) -> Exception:
    try:
        error = ElementTree.fromstring(response.read())
    except ElementTree.ParseError, HTTPException:  # a key may hold what XML cannot
        return CannotCopy(f"the server answered {response.status} {response.reason}")
    code, message = error.findtext("Code"), error.findtext("Message", "")
    return OperatorError(message) if code in _FATAL else CannotCopy(message)
