"""A caller on both ports, and a bucket whose policy a test rewrites."""

import json
from dataclasses import dataclass

from conformance.endpoint import Endpoint
from conformance.signing import Keys
from conformance.support import checksum, statement, unique_name
from tests.admin.client import Api, root_of


@dataclass(frozen=True)
class Caller:
    name: str
    id: str
    endpoint: Endpoint
    api: Api

    @classmethod
    def root(cls, server):
        api = root_of(server)
        return cls("root", api.ok("GET", "_me")["id"], server.endpoint, api)

    @property
    def anonymous(self):
        return Caller("anonymous", "", self.endpoint.using(None), self.api.anonymous)

    def add_user(self):
        user = self.api.ok("POST", "_users", {"name": unique_name()})
        pair = user["access_key"], user["secret_key"]
        return Caller(
            user["name"], user["id"], self.endpoint.using(Keys(*pair)), self.api.basic(*pair)
        )

    def send(self, method, path, headers=None, body=b""):
        """A request to the S3 port. `path` is encoded, and starts with the bucket's name."""
        data = body.encode() if isinstance(body, str) else body
        digest = {"Content-MD5": checksum("MD5", data)} if method in ("PUT", "POST") else {}
        return self.endpoint.raw().request(method, f"/{path}", digest | (headers or {}), data)

    def ok(self, *request):
        reply = self.send(*request)
        assert reply.status < 300, reply.body
        return reply

    def new_bucket(self, headers=None):
        name = unique_name()
        self.ok("PUT", name, headers)
        return name

    def set_policy(self, bucket, *statements):
        policy = {"Version": "2012-10-17", "Statement": statements}
        self.ok("PUT", f"{bucket}?policy", None, json.dumps(policy))


def rule(effect, action, bucket, key=None, **elements):
    """A statement about everyone, and about the bucket itself if there is no key."""
    return statement(effect, action, bucket if key is None else f"{bucket}/{key}", **elements)
