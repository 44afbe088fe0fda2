"""Whatever users store stays text, and names exactly the object that it was stored as."""

import pytest
from selenium.common import JavascriptException

from tests.console.support import BUCKET, FOLDER_PAGE, OBJECT_PAGE, api
from tests.console.user import section

MARKUP = "<img id=made src=x onerror=\"document.title='ran'\">&amp;"


def assert_nothing_was_made(user):
    assert user.script("return document.getElementById('made')") is None
    assert user.browser.title != "ran"


def test_markup_in_keys_metadata_and_content_stays_text(user, bucket):
    key = f"{MARKUP}/{MARKUP}"
    bucket.put(key, MARKUP.encode(), ContentType="text/html", Metadata={"note": MARKUP})
    user.open(FOLDER_PAGE)
    user.sees_names(MARKUP)
    user.click(MARKUP)
    user.sees(MARKUP, ".breadcrumbs")
    user.click(f"Actions for {MARKUP}", "Delete")
    user.sees(key, "dialog")
    assert_nothing_was_made(user)
    user.click("Cancel")
    user.click(MARKUP, within="table")
    for place in (".preview", "h1", section("Details"), section("Metadata")):
        user.sees(MARKUP, place)
    assert_nothing_was_made(user)


def test_the_browser_refuses_to_make_markup_from_a_string(user):
    user.open()
    with pytest.raises(JavascriptException, match="TrustedHTML"):
        user.script("document.body.innerHTML = arguments[0]", MARKUP)
    assert "TrustedHTML" in "".join(user.complaints())


def test_a_stored_page_cannot_run_in_the_consoles_origin(user, s3srv, bucket):
    page = b"<title>still</title><script>document.title = 'ran'</script>"
    bucket.put("page", page, ContentType="text/html")
    user.open()
    link = api(s3srv, "POST", "_tickets", path=f"/v1/{BUCKET}/page")["url"]
    user.browser.get(user.origin + link)
    assert user.browser.title == "still"
    assert user.script("return origin") == "null"
    assert "sandboxed" in "".join(user.complaints())
    user.visit()


def test_keys_that_a_url_would_change_reach_their_own_objects(user, bucket):
    keys = ["..", "../k", "/k", "a//b", "a/./b", "a+b c", "100%2F", "?x=1#y", "한글", " k ", "-"]
    bucket.fill("k", "a/b", *keys)
    user.open(FOLDER_PAGE)
    user.click("(no name)", "k")
    user.sees("/k", ".preview")
    for key in keys:
        user.visit(OBJECT_PAGE, key=key)
        user.until(lambda key=key: user.texts(".preview pre") == [key], f"the content of {key!r}")
    user.visit(FOLDER_PAGE)
    user.click("Actions for /", "Delete", "Delete")
    user.is_told("Deleted 1 object")
    assert set(bucket.keys()) == {"k", "a/b", *keys} - {"/k"}


def test_invisible_characters_are_shown(user, bucket):
    bucket.fill("photo\u202egnp.exe", "two\nlines")
    user.open(FOLDER_PAGE)
    user.sees_names("photoU+202Egnp.exe", "twoU+000Alines")
