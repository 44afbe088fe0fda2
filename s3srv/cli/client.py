"""How the management commands find the running server and call its native API, as root."""

import base64
import http.client
import re
import ssl
from contextlib import closing
from pathlib import Path
from typing import Annotated, TypeVar
from urllib.parse import SplitResult, quote, urlencode, urlsplit

import typer
from msgspec import DecodeError, Struct, json

from s3srv.admin.models import Error
from s3srv.cli.options import root_keys
from s3srv.cli.output import legible
from s3srv.errors import OperatorError
from s3srv.server.discovery import find_server
from s3srv.server.settings import variable_of

T = TypeVar("T", bound=Struct)

Address = Annotated[
    str | None,
    typer.Option(
        "--admin-address",
        envvar=variable_of("admin_address"),
        metavar="HOST:PORT",
        help="The server's admin port, or its URL.  [default: the one that serves --data]",
    ),
]

_CONNECT_SECONDS = 10
_LOOPBACK_OF = {None: "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.DOTALL)


class Refused(OperatorError):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(legible(message))
        self.code = code


class Client:
    def __init__(self, data: Path, address: str | None) -> None:
        self._url, self._certificate = _locate(data, address)
        pair = ":".join(root_keys(data)).encode(errors="surrogateescape")
        self._authorization = f"Basic {base64.b64encode(pair).decode()}"

    def call(
        self, method: str, path: str, reply: type[T], body: Struct | None = None, **query: str
    ) -> T:
        """`path` comes from `path_of`."""
        try:
            return json.decode(self.send(method, path, body, **query), type=reply)
        except DecodeError:
            raise self._stranger() from None

    def send(self, method: str, path: str, body: Struct | None = None, **query: str) -> bytes:
        try:
            target = f"{path}?{urlencode(query)}" if query else path
            data = None if body is None else json.encode(body)
        except UnicodeError:
            raise OperatorError("an argument is not valid UTF-8") from None
        try:
            with closing(self.connect(self._url)) as connection:
                connection.request(method, target, data, {"Authorization": self._authorization})
                response = connection.getresponse()
                content = response.read()
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            cause = legible(getattr(error, "strerror", None) or str(error))
            raise OperatorError(f"no answer from {self._url.geturl()}: {cause}") from None
        if response.status < 300:
            return content
        if response.status == 401:
            raise OperatorError(
                "the server has other root keys; give those that it was started with in "
                "S3SRV_ROOT_ACCESS_KEY and S3SRV_ROOT_SECRET_KEY"
            )
        try:
            problem = json.decode(content, type=Error).error
        except DecodeError:
            raise self._stranger() from None
        raise Refused(problem.code, problem.message)

    def _stranger(self) -> OperatorError:
        return OperatorError(f"{self._url.geturl()} does not answer as s3srv's admin port does")

    def connect(self, url: SplitResult) -> http.client.HTTPConnection:
        """To either of the server's ports."""
        host = _LOOPBACK_OF.get(url.hostname) or url.hostname or ""
        if url.scheme == "http":
            connection = http.client.HTTPConnection(host, url.port or 80, _CONNECT_SECONDS)
            connection.connect()
        else:
            connection = self._connect_securely(host, url.port or 443)
        connection.sock.settimeout(None)  # a restore or a count takes as long as it takes
        return connection

    def _connect_securely(self, host: str, port: int) -> http.client.HTTPConnection:
        """A local server is known by its very certificate, which seldom names the loopback."""
        context = ssl.create_default_context()
        if self._certificate is not None:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection = http.client.HTTPSConnection(
            host, port, timeout=_CONNECT_SECONDS, context=context
        )
        connection.connect()
        if self._certificate is not None:
            pems = _CERTIFICATE.findall(self._certificate.read_text(errors="replace"))
            if not pems or connection.sock.getpeercert(True) != ssl.PEM_cert_to_DER_cert(pems[0]):
                connection.close()
                raise OperatorError(
                    f"the server does not use the certificate that is now in {self._certificate}; "
                    "send it SIGHUP to load that"
                )
        return connection


def path_of(*names: str) -> str:
    if "" in names:
        raise OperatorError("a name cannot be empty")
    return "/v1/" + "/".join(quote(name, safe="", errors="surrogateescape") for name in names)


def _locate(data: Path, address: str | None) -> tuple[SplitResult, Path | None]:
    """The admin port's URL, and its certificate's file if it serves HTTPS from this machine."""
    given = None if address is None else _parse(address)
    try:
        server = find_server(data)
    except OperatorError:
        if given is None or given.port == 0:
            raise
        return given, None
    url = urlsplit(server.admin_url)
    if given is not None and given.port != 0:
        host = _LOOPBACK_OF.get(given.hostname, given.hostname)
        if given.port != url.port or host not in (url.hostname, "localhost"):
            return given, None
    return url, None if server.tls_cert is None else Path(server.tls_cert)


def _parse(address: str) -> SplitResult:
    try:
        url = urlsplit(address if "://" in address else f"http://{address}")
        has_port = url.port is not None
        if url.scheme in ("http", "https") and (has_port or "://" in address):
            return url
    except ValueError:
        pass
    raise OperatorError(f"--admin-address must be HOST:PORT or a URL, not {address!r}")
