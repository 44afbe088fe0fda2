from s3srv.testing import Server
from tests.console.support import BUCKET, api
from tests.console.user import User


def test_signing_in_leads_to_the_bookmarked_page_and_lasts_until_signing_out(user, s3srv, bucket):
    bucket.fill("a/b")
    user.visit(f"buckets/{BUCKET}", prefix="a/")
    user.sign_in(s3srv.access_key, "wrong")
    user.sees("The access key or the secret key is wrong", "[role=alert]")
    assert user.texts(".logo") == [""]
    user.sign_in(s3srv.access_key, s3srv.secret_key)
    user.sees_names("b")
    user.browser.refresh()
    user.sees_names("b")
    user.click("Sign out")
    user.sees("Sign in to s3srv")
    assert user.script("return [sessionStorage.length, localStorage.length]") == [0, 0]
    assert user.browser.get_cookies() == []


def test_keys_that_were_pasted_with_spaces_around_them_work(user, s3srv, bucket):
    user.visit()
    user.sign_in(f" {s3srv.access_key} ", "wrong ")
    user.sees("The access key or the secret key is wrong", "[role=alert]")
    user.sign_in(f" {s3srv.access_key} ", f"{s3srv.secret_key} ")
    user.sees(BUCKET)
    user.browser.refresh()
    user.sees(BUCKET)


def test_a_secret_key_that_really_ends_with_a_space_works(user, s3srv):
    keys = {"access_key": "spaced", "secret_key": "ends with a space "}
    api(s3srv, "POST", "_users", name="spaced", **keys)
    user.visit()
    user.sign_in(*keys.values())
    user.sees("No buckets yet")


def test_keys_may_hold_any_text(user, browser):
    with Server(access_key="clé:1", secret_key="пароль: 'x'") as server:
        other = User(browser, server, None)
        other.visit()
        other.sign_in(server.access_key, server.secret_key)
        other.sees("No buckets yet")
        user.open()


def test_a_user_sees_only_their_own_and_is_signed_out_when_their_keys_change(user, s3srv, bucket):
    keys = api(s3srv, "POST", "_users", name="ana")
    api(s3srv, "POST", "_buckets", name="hers", owner="ana")
    user.visit()
    user.sign_in(keys["access_key"], keys["secret_key"])
    user.sees_names("hers")
    assert user.texts(".sidebar nav a") == ["Buckets", "Connect"]
    user.visit("status")
    user.sees("Access denied", "[role=alert]")
    user.visit(f"buckets/{BUCKET}")
    user.sees("Access denied", ".card [role=alert]")
    api(s3srv, "POST", "_users/ana/key", secret_key="another secret")
    user.click("Buckets")
    user.sees("Your keys are no longer valid")


def test_a_bucket_key_reaches_objects_but_no_settings(user, s3srv, bucket):
    bucket.put("note.txt", b"hello")
    user.visit()
    user.sign_in(**api(s3srv, "GET", f"_buckets/{BUCKET}/key"))
    user.sees_names(BUCKET)
    assert not user.find("Create bucket")
    user.click(BUCKET)
    user.sees_names("note.txt")
    assert not user.find("Settings")
    user.click("note.txt")
    user.sees("hello", ".preview")


def test_the_s3_port_leads_to_a_page_that_says_where_the_keys_are(user, s3srv):
    user.browser.get(s3srv.endpoint_url)
    user.sees("Sign in to s3srv")
    for hint in "s3srv keys", "S3SRV_ROOT_SECRET_KEY":
        user.sees(hint, ".sign-in")
