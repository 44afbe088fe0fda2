"""/openapi.json and the manual, against the routing table. client.py checks the replies."""

import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from s3srv.admin.routes import ROUTES
from tests.admin.client import description

MANUAL = Path(__file__).parents[2] / "docs/reference/native-api.md"
ROUTED = {(route.method, route.path) for route in ROUTES}


@pytest.fixture
def document(api):
    return description(api.url)


def operations(document):
    paths = document["paths"].items()
    return [(method.upper(), path, one) for path, item in paths for method, one in item.items()]


def test_it_describes_the_routes_and_no_others(document):
    described = {(method, path) for method, path, _ in operations(document)}
    assert described == ROUTED | {("HEAD", "/v1/{bucket}/{key}")}
    names = [operation["operationId"] for _, _, operation in operations(document)]
    assert len(set(names)) == len(names)


def test_the_server_takes_just_the_described_methods(api, document):
    for template, item in document["paths"].items():
        refusal = api.send("OPTIONS", template.format(bucket="box", key="k", name="n"))
        assert refusal.error == (405, "MethodNotAllowed")
        assert {*refusal.headers["Allow"].lower().split(", "), "head"} == {*item, "head"}


def test_the_server_takes_just_the_described_parameters(api, document):
    for method, template, operation in operations(document):
        parameters = operation["parameters"]
        in_path = [one["name"] for one in parameters if one["in"] == "path"]
        assert in_path == re.findall(r"\{(\w+)\}", template)
        if method != "HEAD":
            path = template.format(bucket="box", key="k", name="n")
            takes = api.send(method, f"{path}?unheard_of=1").message.partition(
                "This route accepts: "
            )[2]
            described = [one["name"] for one in parameters if one["in"] == "query"]
            assert takes == f"{', '.join(described) or 'none'}."


def test_its_schemas_are_valid_and_complete(document):
    schemas = document["components"]["schemas"]
    for schema in schemas.values():
        Draft202012Validator.check_schema(schema)
    named = re.findall(r'"\$ref": "(.*?)"', json.dumps(document))
    assert set(named) == {f"#/components/schemas/{name}" for name in schemas}


def test_the_manual_lists_every_route():
    listed = re.findall(r"^\| `([A-Z]+) (/v1/\S+)` \|", MANUAL.read_text(), re.MULTILINE)
    assert set(listed) == ROUTED


@pytest.mark.parametrize("path", ["/v1", "/v1/", "/v1/_nothing", "/v1/_users/a/b/c", "/v2/box"])
def test_an_unknown_path_gets_an_error_of_the_same_shape(api, path):
    assert api.send("GET", path).error == (404, "NotFound")
