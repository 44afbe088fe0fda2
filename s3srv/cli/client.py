"""How the management commands find the running server and call its native API, as root."""

import base64
import http.client
import re
import ssl
from contextlib import closing
from pathlib import Path
from typing import Annotated
from urllib.parse import SplitResult, quote, urlencode, urlsplit

import typer
from msgspec import DecodeError, Struct, json

from s3srv.admin.models import Error, Identity
from s3srv.cli.options import root_keys
from s3srv.cli.output import legible
from s3srv.errors import OperatorError
from s3srv.server.discovery import find_server
from s3srv.server.env_files import tidy
from s3srv.server.settings import ACCESS_KEY, SECRET_KEY, root_keys_from_environment, variable_of
from s3srv.tls_trust import client_context

Address = Annotated[
    str | None,
    typer.Option(
        "--admin-address",
        envvar=variable_of("admin_address"),
        metavar="HOST:PORT",
        help="The admin port of a server on another machine, or its URL.  "
        "[default: the server that runs on --data]",
    ),
]

_CONNECT_SECONDS = 10
_LOOPBACK_OF = {None: "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.DOTALL)


class Refused(OperatorError):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(legible(message))
        self.code = code


class WrongKeys(OperatorError):
    pass


class Client:
    def __init__(self, data: Path, address: str | None, *, timeout: float | None = None) -> None:
        """By default there is no time-out: a restore or a count takes as long as it takes."""
        self._url, self._certificate = _locate(data, address)
        self._data, self._timeout = data, timeout
        self._keys = root_keys(data)

    def accepted_keys(self) -> tuple[str, str]:
        """Root's keys, as the server has them."""
        self.call("GET", path_of("_me"), Identity)
        return self._keys

    def accepts(self, access_key: str, secret_key: str) -> bool:
        """Whether these are someone's current keys."""
        return self._request((access_key, secret_key), "GET", path_of("_me"), None)[0] == 200

    def call[T: Struct](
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
            raise OperatorError(
                "an argument is not valid UTF-8; check the encoding of your terminal or script"
            ) from None
        status, content = self._request(self._keys, method, target, data)
        # A server may have keys with stray characters, so the exact text is tried first.
        tidied = tidy(self._keys[0]), tidy(self._keys[1])
        if status == 401 and tidied != self._keys:
            status, content = self._request(tidied, method, target, data)
            self._keys = self._keys if status == 401 else tidied
        if status < 300:
            return content
        if status == 401:
            raise self._wrong_keys()
        try:
            problem = json.decode(content, type=Error).error
        except DecodeError:
            raise self._stranger() from None
        raise Refused(problem.code, problem.message)

    def _request(
        self, keys: tuple[str, str], method: str, target: str, data: bytes | None
    ) -> tuple[int, bytes]:
        pair = base64.b64encode(":".join(keys).encode(errors="surrogateescape")).decode()
        try:
            with closing(self.connect(self._url)) as connection:
                connection.request(method, target, data, {"Authorization": f"Basic {pair}"})
                response = connection.getresponse()
                return response.status, response.read()
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            cause = legible(getattr(error, "strerror", None) or str(error))
            raise OperatorError(
                f"no answer from {self._url.geturl()}: {cause}; check that the server is running, "
                "and that this is the address of its admin port"
            ) from None

    def _wrong_keys(self) -> WrongKeys:
        variables = f"{ACCESS_KEY} and {SECRET_KEY}"
        if root_keys_from_environment():
            return WrongKeys(
                f"the server does not accept the keys in {variables}; set them to the values that "
                "the server was started with, or unset both if it was started without them"
            )
        return WrongKeys(
            f"the server does not accept the keys that are saved in {self._data}; if it was "
            f"started with {variables}, set both to the same values in this shell"
        )

    def _stranger(self) -> OperatorError:
        return OperatorError(
            f"{self._url.geturl()} is not the admin port of an s3srv server; give --admin-address "
            "the address of the console (port 9001 by default), not the S3 endpoint"
        )

    def connect(self, url: SplitResult) -> http.client.HTTPConnection:
        """To either of the server's ports."""
        host = _LOOPBACK_OF.get(url.hostname) or url.hostname or ""
        if url.scheme == "http":
            connection = http.client.HTTPConnection(host, url.port or 80, _CONNECT_SECONDS)
            connection.connect()
        else:
            connection = self._connect_securely(host, url.port or 443)
        connection.sock.settimeout(self._timeout)
        return connection

    def _connect_securely(self, host: str, port: int) -> http.client.HTTPConnection:
        """A local server is known by its very certificate, which seldom names the loopback."""
        context = client_context()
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
                    f"the server's certificate differs from the one in {self._certificate}; "
                    "if you renewed it, run `s3srv reload` to load the new one"
                )
        return connection


def path_of(*names: str) -> str:
    if "" in names:
        raise OperatorError(
            "a name is empty; if it comes from a shell variable, check that it is set"
        )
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
    raise OperatorError(
        f"--admin-address {address!r} must be HOST:PORT or a URL, such as 127.0.0.1:9001"
    )
