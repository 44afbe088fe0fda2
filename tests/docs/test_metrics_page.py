"""docs/reference/metrics.md lists exactly the metrics and log fields that a server gives."""

import json
import re

import pytest

from conformance.raw import RawClient
from conformance.server import Server
from tests.docs.pages import DOCS

METRICS, _, LOG_FIELDS = (DOCS / "reference/metrics.md").read_text().partition("## Log fields")
FIRST_CELL = re.compile(r"^\| `(\w+)` \|", re.MULTILINE)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    flags = ["--access-log", "--log-format", "json"]
    with Server(tmp_path_factory.mktemp("metrics"), *flags) as running:
        yield running


def test_every_metric_has_a_row(server):
    admin = RawClient(server.admin_url, None)
    # One metric appears only after a scrub.
    root = {"Authorization": f"Bearer {server.endpoint.keys.secret}"}
    assert admin.request("POST", "/v1/_tasks/scrub?wait=true", root).status == 200
    served = admin.request("GET", "/metrics").body.decode()
    assert set(FIRST_CELL.findall(METRICS)) == set(re.findall(r"# TYPE (s3srv_\w+)", served))


def test_every_field_of_the_access_log_has_a_row(server):
    s3 = server.endpoint.raw()
    assert s3.request("GET", "/missing/object").status == 404
    # The first request is logged before the second is answered.
    s3.request("GET", "/")
    entries = [json.loads(line) for line in server.log.read_text().splitlines() if line[:1] == "{"]
    [entry] = [entry for entry in entries if entry.get("key") == "object"]
    assert set(FIRST_CELL.findall(LOG_FIELDS)) == set(entry)
