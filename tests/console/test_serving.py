"""The console's files as the admin port serves them. These tests need no browser."""

import re

import pytest

from tests.console.support import fetch


@pytest.fixture
def origin(s3srv):
    return s3srv.admin_url.rstrip("/")


def linked_files(origin):
    return re.findall(r'(?:src|href)="([^"]+)"', fetch(f"{origin}/").body.decode())


def test_the_policy_allows_nothing_inline_and_nothing_from_elsewhere(origin):
    policy = fetch(f"{origin}/").headers["Content-Security-Policy"]
    sources = dict(directive.split(" ", 1) for directive in policy.split("; "))
    assert sources.pop("require-trusted-types-for") == "'script'"
    assert set(sources.values()) == {"'none'", "'self'"}
    for name in ("default-src", "base-uri", "form-action", "frame-ancestors"):
        assert sources[name] == "'none'"


def test_the_page_is_checked_at_each_visit_and_its_files_are_kept(origin):
    page = fetch(f"{origin}/")
    assert page.headers["Cache-Control"] == "no-cache"
    assert fetch(f"{origin}/", headers={"If-None-Match": page.headers["ETag"]}).status == 304
    files = [fetch(origin + path) for path in linked_files(origin)]
    assert {file.status for file in files} == {200}
    assert all("immutable" in file.headers["Cache-Control"] for file in files)


@pytest.mark.parametrize("path", ["{}/js/none.js", "{}/../routes.py", "other/js/main.js"])
def test_only_this_releases_files_are_served(origin, path):
    digest = linked_files(origin)[0].split("/")[2]
    assert fetch(f"{origin}/console/{path.format(digest)}").status == 404
