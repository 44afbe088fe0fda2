"""/openapi.json, made from the table of routes and from the classes that requests are read into."""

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
    "key": "The object key, percent-encoded. It is not normalised. A slash may be sent as %2F.",
    "name": "The name of the user, webhook or task.",
}
_FAMILIES = {
    "meta.": "List only objects with this user metadata: meta.NAME=VALUE. You can give several.",
    "tag.": "List only objects with this tag: tag.NAME=VALUE. You can give several.",
}
_MEANINGS = {
    200: "Success.",
    201: "Created.",
    202: "The task has started.",
    204: "Success, with no body.",
    206: "The requested range. Several ranges are sent as multipart/byteranges.",
    304: "Not modified.",
}
_SECURITY = {
    "bearer": {
        "type": "http",
        "scheme": "bearer",
        "description": "Root's secret key, or the secret of a bucket key.",
    },
    "basic": {
        "type": "http",
        "scheme": "basic",
        "description": "An access key as the user name, and its secret key as the password.",
    },
    TICKET: {
        "type": "apiKey",
        "in": "query",
        "name": TICKET,
        "description": "A ticket from POST /v1/_tickets.",
    },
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
            "description": "Every GET route also answers HEAD. Public objects need no credentials.",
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
    schemes = ["bearer", "basic", *([TICKET] if route.accepts_tickets else [])]
    anonymous: list[Json] = [{}] if "{bucket}" in route.path else []
    operation = {
        "operationId": route.operation,
        "summary": route.summary,
        "security": [*({scheme: []} for scheme in schemes), *anonymous],
        "parameters": _parameters(route),
        "responses": responses | {"default": {"description": "An error.", **_content(Error)}},
    }
    if route.body is not None:
        operation["requestBody"] = _content(route.body)
    return operation


def _head_of(download: Json) -> Json:
    """Every GET route answers HEAD, but a generated client needs it only for downloads."""
    responses = download["responses"].items()
    return download | {
        "operationId": download["operationId"].replace("Get", "Head"),
        "summary": "Get an object's headers without its content",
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
