"""An HTTP client that sends exactly the bytes it is given, for what no SDK would send."""

import socket
import ssl
from dataclasses import dataclass
from http.client import HTTPMessage, parse_headers
from urllib.parse import urlsplit
from xml.etree import ElementTree

from conformance.signing import Request, SigV4

TIMEOUT = 30


@dataclass
class Response:
    status: int
    headers: HTTPMessage  # Look-ups ignore case and give None for a missing name.
    body: bytes

    def xml(self):
        """The body's root element, with namespaces dropped."""
        root = ElementTree.fromstring(self.body)
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        return root

    @property
    def error(self):
        """The status, and the code of the error document if there is one."""
        return self.status, self.xml().findtext("Code") if b"<Error" in self.body else None


class Connection:
    def __init__(self, sock):
        self.socket = sock
        self._input = sock.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._input.close()
        self.socket.close()

    def send_head(self, request):
        headers = dict(request.headers)
        framed = {"content-length", "transfer-encoding"} & request.lowered_headers().keys()
        if not framed and (request.body or request.method in ("PUT", "POST")):
            headers["Content-Length"] = str(len(request.body))
        lines = [f"{request.method} {request.target} HTTP/1.1"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        self.write("\r\n".join([*lines, "", ""]).encode("latin-1"))

    def write(self, data):
        self.socket.sendall(data)

    def send(self, request):
        self.send_head(request)
        self.write(request.body)
        return self.receive(request.method)

    def receive(self, method="PUT"):
        """The next response, which may be a 100."""
        line = self._input.readline()
        if not line:
            raise ConnectionError("the server closed the connection without an answer")
        assert line.startswith(b"HTTP/1.1 "), f"not a status line: {line[:200]!r}"
        status, headers = int(line.split()[1]), parse_headers(self._input)
        bodiless = method == "HEAD" or status in (100, 204, 304)
        return Response(status, headers, b"" if bodiless else self._read_body(headers))

    def _read_body(self, headers):
        if headers["Transfer-Encoding"] != "chunked":
            return self._input.read(int(headers.get("Content-Length", -1)))
        body = b""
        while size := int(self._input.readline(), 16):
            body += self._input.read(size + 2)[:-2]
        self._input.readline()
        return body


class RawClient:
    """Without keys it is anonymous. Whatever the Host header says, it connects only to `url`."""

    def __init__(self, url, keys, region="us-east-1", ca_file=None):
        self._url = urlsplit(url)
        self._ca_file = ca_file
        self.host = self._url.netloc
        self.keys = keys
        self.region = region

    def connect(self):
        tls = self._url.scheme == "https"
        address = (self._url.hostname, self._url.port or (443 if tls else 80))
        sock = socket.create_connection(address, TIMEOUT)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            context = ssl.create_default_context(cafile=self._ca_file)
            sock = context.wrap_socket(sock, server_hostname=self._url.hostname)
        return Connection(sock)

    def v4(self, **options):
        return SigV4(**{"keys": self.keys, "region": self.region} | options)

    def unsigned(self, method, target, headers=None, body=b""):
        return Request(method, target, {"Host": self.host} | (headers or {}), body)

    def signed(self, method, target, headers=None, body=b""):
        request = self.unsigned(method, target, headers, body)
        if self.keys:
            self.v4().sign(request)
        return request

    def send(self, request):
        with self.connect() as connection:
            return connection.send(request)

    def request(self, method, target, headers=None, body=b""):
        """Sign with SigV4 and send. `target` is an encoded path and query."""
        return self.send(self.signed(method, target, headers, body))

    def follow(self, method, url, headers=None, body=b""):
        """Use a presigned URL, adding no signature."""
        parts = urlsplit(url)
        headers = {"Host": parts.netloc} | (headers or {})
        return self.send(Request(method, f"{parts.path}?{parts.query}", headers, body))


def http_chunked(request, size=5000):
    """Wrap the body in HTTP's own chunking, as a client does that cannot know the length."""
    pieces = [request.body[at : at + size] for at in range(0, len(request.body), size)]
    request.body = b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in [*pieces, b""])
    request.headers["Transfer-Encoding"] = "chunked"
