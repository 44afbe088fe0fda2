import pytest
from selenium.webdriver import Keys

from tests.console.support import BUCKET, FOLDER_PAGE, OBJECT_PAGE, api

# Whatever sticks out of the window, or out of a card that would cut it off.
OVERFLOWING = """
    return [document.documentElement, ...document.querySelectorAll(".card, dialog")]
        .filter((e) => e.scrollWidth > e.clientWidth).map((e) => e.innerText.slice(0, 40));
"""


def test_an_object_is_found_and_deleted_with_the_keyboard_alone(user, s3srv, bucket):
    bucket.fill("a1", "a2", "b")
    user.visit(FOLDER_PAGE)
    user.sees_focus_on("Access key")
    user.press(s3srv.access_key, Keys.TAB, s3srv.secret_key, Keys.ENTER)
    user.sees_names("a1", "a2", "b")
    user.press("/a")
    user.sees_names("a1", "a2")
    user.press(Keys.TAB * 5)
    user.sees_focus_on("a1")
    user.press(Keys.DOWN, Keys.TAB, Keys.ENTER)
    user.sees_focus_on("Download")
    user.press(Keys.ESCAPE)
    user.sees_focus_on("Actions for a2")
    user.press(Keys.ENTER, Keys.UP, Keys.ENTER)
    user.sees_focus_on("Cancel")
    user.press(Keys.ESCAPE)
    user.sees_focus_on("Actions for a2")
    user.press(Keys.ENTER, Keys.END, Keys.ENTER, Keys.TAB, Keys.ENTER)
    user.sees_names("a1")
    assert bucket.keys() == ["a1", "b"]
    user.until(lambda: user.texts("main:focus-within"), "the focus to stay in the page")


def test_the_theme_follows_the_system_until_the_user_chooses(user):
    def is_dark():
        colour = user.script("return getComputedStyle(document.body).backgroundColor")
        return int(colour.removeprefix("rgb(").split(",")[0]) < 128

    user.open()
    assert not is_dark()
    user.use_screen(1280, 800, "dark")
    assert is_dark()
    user.click("Switch between light and dark")
    user.browser.refresh()
    user.sees("No buckets yet")
    assert not is_dark()


@pytest.mark.parametrize("width", [340, 920])
def test_no_page_is_cut_off_on_a_narrow_screen(user, s3srv, bucket, width):
    folder = "f" * 200 + "/"
    bucket.keep_versions()
    bucket.fill(folder + "k" * 200, folder + "k" * 200, folder + "deep/x")
    api(s3srv, "POST", "_users", name="u" * 60, email=f"{'e' * 60}@example.com")
    api(s3srv, "POST", "_buckets", name="b" * 63, owner="u" * 60, quota={"objects": 10**9})
    pages = [
        ("buckets", {}, "Buckets"),
        (FOLDER_PAGE, {"prefix": folder}, "deep"),
        (OBJECT_PAGE, {"key": folder + "k" * 200}, "Current"),
        ("users", {}, "Add user"),
        ("connect", {}, "This server"),
        ("status", {}, "Background tasks"),
        (f"buckets/{BUCKET}/settings", {}, "Quota"),
    ]
    user.use_screen(width, 700)
    user.open()
    for path, query, landmark in pages:
        user.visit(path, **query)
        user.sees(landmark, "main")
        assert user.script(OVERFLOWING) == [], path
    user.click("Show key")
    user.control("Done")
    assert user.script(OVERFLOWING) == []
