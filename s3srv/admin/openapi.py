"""/openapi.json, made from the routing table and from the classes that requests are read into."""

import re
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec
from msgspec import Struct

from s3srv.admin.authentication import TICKET
from s3srv.admin.models import Error
from s3srv.admin.route import Route
from s3srv.admin.routes import ROUTES

Json = dict[str, Any]

_REFERENCE = "#/components/schemas/{name}"
_TEXT = {"type": "string"}
_PATH_FIELDS = {
    "bucket": "The bucket's name.",
    "key": "The key, percent-encoded. It is kept exactly; a slash may be sent as %2F.",
    "name": "The name.",
}
_FAMILIES = {
    "meta.": "Only objects with this user metadata, as meta.NAME=VALUE. Repeatable.",
    "tag.": "Only objects with this tag, as tag.NAME=VALUE. Repeatable.",
}
_MEANINGS = {
    200: "Done.",
    201: "Created.",
    202: "Started.",
    204: "Done.",
    206: "One range, or several as multipart/byteranges.",
    304: "Not modified.",
}
_SECURITY = {
    "bearer": {"type": "http", "scheme": "bearer", "description": "Root's or a bucket's secret."},
    "basic": {"type": "http", "scheme": "basic", "description": "Any access key and its secret."},
    TICKET: {"type": "apiKey", "in": "query", "name": TICKET, "description": "From /v1/_tickets."},
}


@cache
def document() -> bytes:
    paths: dict[str, Json] = {}
    for route in ROUTES:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route)
        if route.replies.get(200) is bytes:
            paths[route.path]["head"] = _head_of(_operation(route))
    kinds = [Error, *(kind for route in ROUTES for kind in (route.body, *route.replies.values()))]
    models = [kind for kind in kinds if kind not in (None, bytes)]
    _, schemas = msgspec.json.schema_components(models, ref_template=_REFERENCE)
    description = {
        "openapi": "3.1.0",
        "info": {
            "title": "s3srv native API",
            "version": version("s3srv"),
            "description": "Every GET answers HEAD too. What is public needs no credentials.",
        },
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": _SECURITY},
    }
    return msgspec.json.format(msgspec.json.encode(description)) + b"\n"


def _operation(route: Route) -> Json:
    responses = {
        str(status): {"description": _MEANINGS[status], **_content(kind)}
        for status, kind in route.replies.items()
    }
    if "archive" in route.query.__struct_fields__:
        responses["200"]["content"] |= {"application/zip": {}, "application/x-tar": {}}
    schemes = ["bearer", "basic", *([TICKET] if route.takes_tickets else [])]
    anonymous: list[Json] = [{}] if "{bucket}" in route.path else []
    operation = {
        "operationId": route.operation,
        "summary": route.summary,
        "security": [*({scheme: []} for scheme in schemes), *anonymous],
        "parameters": _parameters(route),
        "responses": responses | {"default": {"description": "Refused.", **_content(Error)}},
    }
    if route.body is not None:
        operation["requestBody"] = _content(route.body)
    return operation


def _head_of(download: Json) -> Json:
    """Every GET answers HEAD, but only a download's is worth a method in a generated client."""
    responses = download["responses"].items()
    return download | {
        "operationId": download["operationId"].replace("Get", "Head"),
        "summary": "The headers of a download",
        "responses": {status: {"description": one["description"]} for status, one in responses},
    }


def _parameters(route: Route) -> list[Json]:
    _, schemas = msgspec.json.schema_components([route.query])
    query: dict[str, Json] = schemas[route.query.__name__]["properties"]
    in_path = re.findall(r"\{(\w+)\}", route.path)
    return [
        *(_parameter(name, "path", _PATH_FIELDS[name]) | {"required": True} for name in in_path),
        *(_parameter(name, "query", one.pop("description"), one) for name, one in query.items()),
        *(_parameter(f"{family}NAME", "query", _FAMILIES[family]) for family in route.families),
        *(_parameter(name, "header", meaning) for name, meaning in route.headers.items()),
    ]


def _parameter(name: str, place: str, description: str, schema: Json = _TEXT) -> Json:
    return {"name": name, "in": place, "description": description, "schema": schema}


def _content(kind: type[Struct] | type[bytes] | None) -> Json:
    if kind is None:
        return {}
    if kind is bytes:
        return {"content": {"*/*": {}}}
    schema = {"$ref": _REFERENCE.format(name=kind.__name__)}
    return {"content": {"application/json": {"schema": schema}}}
