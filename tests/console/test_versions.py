import time
import zipfile
from zoneinfo import ZoneInfo

from tests.console.chromium import TIME_ZONE
from tests.console.support import BUCKET, FOLDER_PAGE, OBJECT_PAGE
from tests.console.user import section


def test_an_old_version_is_previewed_downloaded_restored_and_destroyed(user, bucket):
    bucket.keep_versions()
    first, second = (bucket.put("a.txt", body)["VersionId"] for body in (b"first", b"second"))
    user.open(OBJECT_PAGE, key="a.txt")
    user.sees("second", ".preview")
    assert user.texts(f"{section('Versions')} .mono") == [second, first]
    user.script("document.querySelector('tbody tr:last-child a').click()")
    user.sees("first", ".preview")
    user.click("Download")
    assert user.download("a.txt").read_bytes() == b"first"
    user.click("Restore this version")
    user.until(lambda: len(user.texts("tbody tr")) == 3, "a third version")
    assert bucket.get("a.txt") == b"first"
    user.click(f"Actions for version {second}", "Destroy", "Destroy")
    user.until(lambda: len(user.texts("tbody tr")) == 2, "two versions")
    assert [version["Size"] for version in bucket.versions()] == [5, 5]


def test_a_deleted_object_comes_back_unless_its_versions_were_destroyed(user, bucket):
    bucket.keep_versions()
    bucket.fill("a")
    user.open(FOLDER_PAGE)
    user.click("Actions for a", "Delete", "Delete")
    user.sees("This bucket is empty")
    user.visit(OBJECT_PAGE, key="a")
    user.sees("This object is deleted")
    user.click("Restore")
    user.sees("Current", section("Versions"))
    assert bucket.contents() == {"a": b"a"}
    user.click("More actions", "Delete", "Destroy every version too", "Delete")
    user.sees("This bucket is empty")
    assert bucket.versions() == []


def test_a_bucket_is_browsed_and_restored_as_of_a_local_time(user, bucket):
    bucket.keep_versions()
    bucket.fill("changed", "deleted")
    then = max(version["LastModified"] for version in bucket.versions()).replace(microsecond=0)
    time.sleep(max(0, then.timestamp() + 1.01 - time.time()))  # the dialog counts in seconds
    bucket.put("changed", b"later")
    bucket.put("added")
    bucket.s3.delete_object(Bucket=BUCKET, Key="deleted")

    user.open(FOLDER_PAGE)
    user.click("As of…")
    local = then.astimezone(ZoneInfo(TIME_ZONE)).strftime("%Y-%m-%dT%H:%M:%S")
    user.script("arguments[0].value = arguments[1]", user.control("Date and time"), local)
    user.click("View")
    user.sees_names("changed", "deleted")
    assert not user.find("Upload")
    user.click("More actions", "Download as zip")
    with zipfile.ZipFile(user.download(f"{BUCKET}.zip")) as archive:
        assert [archive.read(name) for name in archive.namelist()] == [b"changed", b"deleted"]

    user.click("Restore to this date")
    user.sees("Brought back\n2 objects", "dialog")
    assert bucket.keys() == ["added", "changed"]
    user.click("Restore")
    user.is_told("2 restored, 1 deleted")
    assert bucket.contents() == {"changed": b"changed", "deleted": b"deleted"}
