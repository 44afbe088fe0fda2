from conformance.support import put_policy, statement
from tests.console.support import BUCKET, api, fetch, refusal_of
from tests.console.user import section

SETTINGS_PAGE = f"buckets/{BUCKET}/settings"


def test_the_first_bucket_is_made_from_the_empty_state(user, s3srv):
    user.open()
    user.sees("No buckets yet")
    user.click("Create bucket")
    user.fill("Name", "No Good")
    user.click("Keep versions", "Create")
    user.sees("not valid", "dialog [role=alert]")
    user.fill("Name", "photos")
    user.click("Create")
    user.sees("This bucket is empty")
    assert s3srv.client().get_bucket_versioning(Bucket="photos")["Status"] == "Enabled"


def test_buckets_show_their_usage_and_can_be_filtered(user, s3srv, bucket):
    bucket.put("a", bytes(1024))
    bucket.put("b", bytes(512))
    api(s3srv, "POST", "_buckets", name="logs", quota={"bytes": 2**30})
    user.open()
    user.sees_names(BUCKET, "logs")
    assert user.texts("td.number") == ["2", "1.5 KiB", "0", "0 B"]
    user.sees("1 GiB", "tbody tr:last-child")
    user.fill("Filter buckets", "LO")
    user.sees_names("logs")
    user.fill("Filter buckets", "zzz")
    user.sees("No bucket matches")


def test_the_settings_say_what_anyone_can_really_do(user, bucket):
    put_policy(
        bucket.s3,
        BUCKET,
        statement("Allow", "s3:ListBucket", BUCKET),
        statement("Allow", ["s3:GetObject", "s3:PutObject"], f"{BUCKET}/*"),
    )
    user.open(SETTINGS_PAGE)
    user.sees("Public, writable", ".page-header")
    user.sees("Anyone can read, list and write the objects. Keys are required to delete.")


def test_private_says_so_if_the_policy_still_lets_some_callers_in(user, bucket):
    nearby = {"IpAddress": {"aws:SourceIp": "127.0.0.0/8"}}
    put_policy(
        bucket.s3, BUCKET, statement("Allow", "s3:GetObject", f"{BUCKET}/*", Condition=nearby)
    )
    user.open(SETTINGS_PAGE)
    user.click("Private", "Save", within=section("Access"))
    user.sees("policy still allows public access")


def test_access_versioning_and_quota_take_effect(user, s3srv, bucket):
    bucket.put("a")
    url = f"{s3srv.endpoint_url}/{BUCKET}/a"
    user.open(SETTINGS_PAGE)
    user.click("Save", within=section("Access"))
    user.is_told("Nothing has changed")
    assert fetch(url).status == 403
    user.click("Public", "Save", within=section("Access"))
    user.sees("Public", ".page-header")
    assert fetch(url).status == 200

    user.click("Enabled", "Save", within=section("Versioning"))
    user.sees("Versioned", ".page-header")
    assert bucket.s3.get_bucket_versioning(Bucket=BUCKET)["Status"] == "Enabled"

    user.fill("Size limit", "1.5")
    user.choose("Unit", "MiB")
    user.fill("Object limit", "7")
    user.click("Save", within=section("Quota"))
    user.sees("of 1.5 MiB", ".page-header")
    assert api(s3srv, "GET", f"_buckets/{BUCKET}")["quota"] == {"bytes": 3 * 2**19, "objects": 7}
    user.fill("Size limit", "")
    user.click("Save", within=section("Quota"))
    user.until(lambda: "MiB" not in user.text(".page-header"), "the limit to go")
    assert api(s3srv, "GET", f"_buckets/{BUCKET}")["quota"] == {"bytes": None, "objects": 7}


def test_rotating_the_bucket_key_ends_the_old_one(user, s3srv, bucket):
    user.open(SETTINGS_PAGE)
    user.click("Show key")
    old = user.value("Secret key")
    assert refusal_of(s3srv, BUCKET, old) is None
    user.click("Done", "Rotate key", "Rotate")
    assert refusal_of(s3srv, BUCKET, user.value("Secret key")) is None
    assert refusal_of(s3srv, BUCKET, old) == "SignatureDoesNotMatch"


def test_deleting_a_bucket_takes_its_name(user, bucket):
    bucket.fill("a", "b")
    user.open(SETTINGS_PAGE)
    user.click("Delete bucket")
    user.sees("Its 2 objects (2 B) will be destroyed", "dialog")
    user.fill("Type the bucket's name to confirm", "other\n")
    user.sees("That is not", "dialog")
    assert bucket.keys() == ["a", "b"]
    user.fill("Type the bucket's name to confirm", f"{BUCKET}\n")
    user.sees("No buckets yet")
    assert bucket.s3.list_buckets()["Buckets"] == []
