"""The routing table against botocore's model, and the manual against the routing table."""

import re
from pathlib import Path
from urllib.parse import parse_qsl

import botocore.session
import pytest

from conformance.operations import ON_A_BUCKET
from s3srv.auth.request_head import RequestHead
from s3srv.errors import S3Error
from s3srv.s3.address import split_path, virtual_bucket
from s3srv.s3.router import find_route

MODEL = botocore.session.get_session().get_service_model("s3")
# Deprecated names, whose requests are those of their successors.
SUCCESSORS = {
    f"{verb}Bucket{name}": f"{verb}Bucket{name}Configuration"
    for verb in ("Get", "Put")
    for name in ("Lifecycle", "Notification")
}


def route_of(method, level, query="", headers=()):
    parameters = dict(parse_qsl(query, keep_blank_values=True))
    head = RequestHead(method, "/", query, parameters, dict.fromkeys(headers, "1"))
    return find_route(head, level, None)


def route_of_operation(name):
    operation = MODEL.operation_model(name)
    path, _, query = operation.http["requestUri"].partition("?")
    shape = operation.input_shape
    required = [shape.members[member].serialization for member in shape.required_members]
    query += "".join(f"&{it['name']}=1" for it in required if it.get("location") == "querystring")
    headers = [it["name"].lower() for it in required if it.get("location") == "header"]
    level = "service" if path == "/" else "object" if "Key" in path else "bucket"
    return route_of(operation.http["method"], level, f"{query}&x-id={name}", headers)


@pytest.mark.parametrize("name", MODEL.operation_names)
def test_every_operation_in_the_model_finds_its_row(name):
    assert route_of_operation(name).operation == SUCCESSORS.get(name, name)


def test_the_manual_lists_every_operation_with_its_support_and_permission():
    page = (Path(__file__).parents[2] / "docs/reference/s3-api.md").read_text()
    rows = re.findall(r"^\| (\w+) \| (yes|no) \| (?:`(\S+)`)? ?\|", page, re.M)
    routes = {name: route_of_operation(name) for name in sorted(MODEL.operation_names)}
    assert [row[:2] for row in rows] == [
        (name, "yes" if it.handler else "no") for name, it in routes.items()
    ]
    # conformance/test_callers.py shows that each operation takes just these.
    needed = {it.name: it.actions.split() for it in reversed(ON_A_BUCKET)}
    needed |= {"CreateBucket": ["CreateBucket"], "ListBuckets": ["ListAllMyBuckets"]}
    for name, supported, action in rows:
        actions = needed[SUCCESSORS.get(name, name)] if supported == "yes" else [""]
        assert action.removeprefix("s3:") in actions, name


@pytest.mark.parametrize("method", ["PUT", "DELETE"])
@pytest.mark.parametrize("level", ["bucket", "object"])
@pytest.mark.parametrize(
    "query",
    ["future", "future=", "Tagging", "uploadid=1", "partNumber=1", "versionid=1", "acl&cors"],
)
def test_a_stray_parameter_never_reaches_a_plain_write(method, level, query):
    with pytest.raises(S3Error):
        route_of(method, level, query)


@pytest.mark.parametrize(
    ("method", "level", "query", "operation"),
    [
        ("GET", "object", "v2", "GetObject"),
        ("PUT", "object", "x-trace&user=alice", "PutObject"),
        ("GET", "bucket", "prefix=&delimiter=&marker=", "ListObjects"),
        ("DELETE", "object", "versionId=null", "DeleteObject"),
    ],
)
def test_harmless_parameters_leave_the_operation_as_it_is(method, level, query, operation):
    assert route_of(method, level, query).operation == operation


@pytest.mark.parametrize(
    ("host", "path", "named"),
    [
        ("s3.test:9000", "/b/a%2Fb//../c+d", ("b", "a/b//../c+d")),
        ("My.Bucket.S3.test:9000", "//k", ("my.bucket", "/k")),
        ("eu.s3.test", "/b/", ("b", "")),
        ("b.eu.s3.test", "/%2525", ("b", "%25")),
        ("nots3.test", "/b/k", ("b", "k")),
    ],
)
def test_the_bucket_is_in_the_host_only_under_a_domain(host, path, named):
    assert split_path(path, virtual_bucket(host, ["eu.s3.test", "s3.test"])) == named
