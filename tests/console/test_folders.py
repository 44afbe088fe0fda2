import json
import zipfile
from concurrent.futures import ThreadPoolExecutor

from tests.console.support import BUCKET, FOLDER_PAGE, api


def test_folders_have_sizes_and_breadcrumbs_lead_back(user, bucket):
    bucket.put("a/b/one", bytes(2048))
    bucket.put("a/two", bytes(1024))
    bucket.put("top")
    user.open(FOLDER_PAGE)
    user.sees("2 objects · 3 KiB", "tbody tr:first-child")
    user.click("a", "b")
    user.sees_names("one")
    assert user.texts(".breadcrumbs a") == [BUCKET, "a", "b"]
    user.click("a", within=".breadcrumbs")
    user.sees_names("b", "two")
    user.browser.back()
    user.sees_names("one")


def test_paging_shows_each_entry_once_and_search_finds_those_on_later_pages(user, bucket):
    names = [f"{number:03}" for number in range(205)]
    keys = [f"{name}/x" if name in ("007", "100", "101") else name for name in names]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(bucket.put, keys))
    user.open(FOLDER_PAGE)
    user.sees_names("007", *names[:7], *names[8:100])
    user.click("Next")
    user.sees_names(*names[100:200])
    user.sees("1 object · 1 B", "tbody tr:nth-child(2)")
    user.click("Next")
    user.sees_names(*names[200:])
    assert not user.find("Next")
    user.click("Previous")
    user.sees_names(*names[100:200])

    user.fill("Search by prefix", "20")
    user.sees_names(*names[200:])
    user.browser.refresh()
    user.sees_names(*names[200:])
    user.fill("Search by prefix", "007/")
    user.sees_names("007/x")
    user.fill("Search by prefix", "9")
    user.sees("No matches")


def test_sizes_that_are_slow_to_add_up_come_row_by_row(user, bucket):
    bucket.fill("a/1", "b", "c/22")
    user.open(FOLDER_PAGE, search="none")
    user.use_network(latency_ms=600)
    user.fill("Search by prefix", "")
    sizes = ["1 object · 3 B", "1 object · 4 B", "1 B"]
    user.until(lambda: user.texts("td.number") == sizes, "the sizes")


def test_a_folder_that_may_be_seen_but_not_listed_has_no_size(user, s3srv, bucket):
    bucket.fill("closed/a")
    ana = api(s3srv, "POST", "_users", name="ana")
    top_only = {
        "Effect": "Allow",
        "Principal": {"CanonicalUser": ana["id"]},
        "Action": "s3:ListBucket",
        "Resource": f"arn:aws:s3:::{BUCKET}",
        "Condition": {"StringEquals": {"s3:prefix": ""}},
    }
    policy = json.dumps({"Version": "2012-10-17", "Statement": [top_only]})
    bucket.s3.put_bucket_policy(Bucket=BUCKET, Policy=policy)
    user.visit(FOLDER_PAGE)
    user.sign_in(ana["access_key"], ana["secret_key"])
    user.sees("unknown", "td.number")


def test_a_new_folder_opens_empty(user, bucket):
    user.open(FOLDER_PAGE)
    user.click("More actions", "New folder")
    user.fill("Name", "new one\n")
    user.sees("This folder is empty")
    assert bucket.keys() == ["new one/"]


def test_an_object_downloads_as_a_file_and_a_folder_as_a_zip(user, bucket):
    bucket.fill("docs/a.txt", "docs/deep/é.txt", "résumé 1.txt")
    user.open(FOLDER_PAGE)
    user.click("Actions for résumé 1.txt", "Download")
    assert user.download("résumé 1.txt").read_text() == "résumé 1.txt"
    user.click("Actions for docs/", "Download as zip")
    with zipfile.ZipFile(user.download("docs.zip")) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    assert files == {"a.txt": "docs/a.txt", "deep/é.txt": "docs/deep/é.txt"}


def test_a_download_that_cannot_work_says_why(user, bucket):
    bucket.put("gone")
    user.open(FOLDER_PAGE)
    bucket.s3.delete_object(Bucket=BUCKET, Key="gone")
    user.click("Actions for gone", "Download")
    user.sees("does not exist", ".toast.bad")
    user.click("More actions", "Download as zip")
    user.sees("nothing here to download", ".toast.bad")


def test_renaming_never_overwrites(user, bucket):
    bucket.fill("a", "b")
    user.open(FOLDER_PAGE)
    user.click("Actions for a", "Rename")
    user.fill("Key", "b\n")
    user.sees('"b" already exists', "dialog")
    user.fill("Key", "moved/c\n")
    user.sees_names("moved", "b")
    assert bucket.contents() == {"b": b"b", "moved/c": b"a"}


def test_renaming_a_folder_moves_all_of_it_and_nothing_else(user, bucket):
    inside = ["", *(f"deep/{number}" for number in range(30))]
    bucket.fill("old.txt", *(f"old/{name}" for name in inside))
    user.open(FOLDER_PAGE)
    user.click("Actions for old/", "Rename")
    user.fill("Name", "new\n")
    user.sees_names("new", "old.txt")
    assert bucket.keys() == sorted(["old.txt", *(f"new/{name}" for name in inside)])
    assert bucket.get("new/deep/29") == b"old/deep/29"


def test_deleting_asks_first_and_takes_only_what_is_selected(user, bucket):
    keys = ["a", "a/1", "a/2/3", "ab", "b"]
    bucket.fill(*keys)
    user.open(FOLDER_PAGE)
    user.click("Select a/", "Select b", "Delete")
    user.sees("Delete 1 folder and 1 object?", "dialog")
    user.click("Cancel")
    user.sees_no_dialog()
    assert bucket.keys() == keys
    user.click("Delete", "Delete")
    user.is_told("Deleted 3 objects")
    user.sees_names("a", "ab")
    assert bucket.keys() == ["a", "ab"]


def test_a_missing_bucket_and_a_lost_connection_are_explained(user, bucket):
    user.open("buckets/nowhere")
    user.sees("No such bucket", "[role=alert]")
    user.visit("nonsense")
    user.sees("No such page")
    user.use_network(offline=True)
    user.click("All buckets")
    user.sees("Cannot reach the server", "[role=alert]")
    user.use_network()
    user.click("Try again")
    user.sees_names(BUCKET)
    assert all("ERR_INTERNET_DISCONNECTED" in line for line in user.complaints())
