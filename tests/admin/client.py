"""A client of the native API. It holds every reply that it gets to /openapi.json."""

import base64
import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from urllib.parse import quote, urlencode

from jsonschema import Draft202012Validator

from conformance.raw import RawClient, Response


class Reply(Response):
    @property
    def json(self):
        return json.loads(self.body)

    @property
    def error(self):
        return self.status, self.json["error"]["code"] if self.status >= 400 else None

    @property
    def message(self):
        return self.json["error"]["message"]


@dataclass(frozen=True)
class Api:
    url: str
    authorization: str | None = None

    def basic(self, access_key, secret_key):
        pair = base64.b64encode(f"{access_key}:{secret_key}".encode()).decode()
        return replace(self, authorization=f"Basic {pair}")

    def bearer(self, secret):
        return replace(self, authorization=f"Bearer {secret}")

    @property
    def anonymous(self):
        return replace(self, authorization=None)

    @property
    def raw(self):
        return RawClient(self.url, None)

    def prepare(self, method, target, body=b"", headers=None):
        own = {"Authorization": self.authorization} if self.authorization else {}
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        headers = {"Content-Length": str(len(data))} | own | (headers or {})
        return self.raw.unsigned(method, target, headers, data)

    def send(self, method, target, body=b"", headers=None):
        """`target` is an encoded path and query. A body that is not bytes goes as JSON."""
        response = self.raw.send(self.prepare(method, target, body, headers))
        reply = Reply(response.status, response.headers, response.body)
        _check(description(self.url), method, target.partition("?")[0], reply)
        return reply

    def call(self, method, path, body=b"", headers=None, **query):
        """`path` is what follows /v1/, not yet encoded."""
        target = f"/v1/{quote(path)}" + (f"?{urlencode(query)}" if query else "")
        return self.send(method, target, body, headers)

    def ok(self, method, path, body=b"", headers=None, **query):
        """The JSON of a reply that must be a success."""
        reply = self.call(method, path, body, headers, **query)
        assert reply.status < 300, reply.body
        return reply.json if reply.body else None

    def put(self, path, body=b"", headers=None):
        return self.ok("PUT", path, body, headers)

    def put_many(self, objects):
        """Each is a path, a body and perhaps headers. They go side by side, to share syncs."""

        def put(one):
            return self.raw.send(self.prepare("PUT", f"/v1/{one[0]}", *one[1:])).status

        with ThreadPoolExecutor(16) as pool:
            assert set(pool.map(put, objects)) == {201}

    def read(self, path, **query):
        reply = self.call("GET", path, **query)
        assert reply.status == 200, reply.body
        return reply.body

    def keys(self, bucket, **query):
        return [entry["key"] for entry in self.ok("GET", bucket, **query)["objects"]]

    def version_ids(self, path):
        return [one["version_id"] for one in self.ok("GET", f"_versions/{path}")["versions"]]


def root_of(server):
    return Api(server.admin_url).bearer(server.endpoint.keys.secret)


@cache
def description(url):
    """The server's own, made strict: a reply may hold no field that it does not name."""
    document = RawClient(url, None).request("GET", "/openapi.json").body
    found = json.loads(document)
    for schema in found["components"]["schemas"].values():
        schema["additionalProperties"] = False
    return found


def operation_of(document, method, path):
    for template, operations in document["paths"].items():
        pattern = template.replace("{key}", ".+").replace("{bucket}", "[^_/][^/]*")
        if re.fullmatch(pattern.replace("{name}", "[^/]+") + "/?", path):
            return operations.get(method.lower())
    return None


def _check(document, method, path, reply):
    if method == "HEAD":
        return
    schema = {"$ref": "#/components/schemas/Error"}
    if reply.status >= 400:
        assert reply.headers["Content-Type"] == "application/json"
    else:
        operation = operation_of(document, method, path)
        assert operation, f"{method} {path} succeeded, but is not described"
        content = operation["responses"][str(reply.status)].get("content", {})
        if not content:
            assert not reply.body
        if not content or "*/*" in content:
            return
        schema = content[reply.headers["Content-Type"]].get("schema")
    if schema:
        Draft202012Validator(schema | {"components": document["components"]}).validate(reply.json)
