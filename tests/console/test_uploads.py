import os
import random

from tests.console.support import BUCKET, FOLDER_PAGE, api


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def test_dropped_files_and_folders_land_in_the_open_folder(user, bucket, tmp_path):
    # Chromium hands over a folder's entries 100 at a time.
    files = {f"tree/many/{number}": b"%d" % number for number in range(101)}
    files |= {"tree/a b+%é.txt": b"odd", "tree/zero": b"", "page.html": b"<p>"}
    for name, content in files.items():
        write(tmp_path / name, content)
    (tmp_path / "tree/hollow").mkdir()
    dropped = tmp_path / "tree", tmp_path / "page.html"
    user.open(FOLDER_PAGE, prefix="in/")
    user.drag(*dropped, steps=("dragEnter", "dragOver"))
    user.sees(f"Drop to upload to {BUCKET}/in/")
    user.drag(*dropped, steps=("drop",))
    user.sees("Uploaded 105 files", ".uploads")
    user.sees_names("tree", "page.html")
    expected = {f"in/{name}": content for name, content in files.items()}
    assert bucket.contents() == expected | {"in/tree/hollow/": b""}
    page = bucket.s3.head_object(Bucket=BUCKET, Key="in/page.html")
    assert (page["ContentType"], page.get("CacheControl")) == ("text/html", None)


def test_a_cancelled_drag_leaves_the_page_usable(user, bucket, tmp_path):
    user.open(FOLDER_PAGE)
    user.drag(write(tmp_path / "one", b"1"), steps=("dragEnter", "dragOver", "dragCancel"))
    user.devtools("Input.dispatchMouseEvent", type="mouseMoved", x=500, y=300)
    user.click("Settings")
    user.sees("Quota")
    assert bucket.keys() == []


def test_the_pickers_take_files_and_folders(user, bucket, tmp_path):
    user.open(FOLDER_PAGE)
    files, folder = user.script("return document.querySelectorAll('[type=file]')")
    files.send_keys(str(write(tmp_path / "one", b"1")))
    user.sees_names("one")
    folder.send_keys(str(write(tmp_path / "tree/deep/two", b"2").parents[1]))
    user.sees_names("tree", "one")
    assert bucket.contents() == {"one": b"1", "tree/deep/two": b"2"}


def test_nothing_is_replaced_until_the_user_says_so(user, bucket, tmp_path):
    new = {"large": random.Random(1).randbytes(3 * 2**20), "small": b"new"}
    bucket.fill(*new)
    user.open(FOLDER_PAGE)
    user.drag(*(write(tmp_path / name, content) for name, content in new.items()))
    user.sees("Uploaded 0 of 2 files", ".uploads")
    assert bucket.contents() == {"large": b"large", "small": b"small"}
    user.click("Replace all")
    user.sees("Uploaded 2 files", ".uploads")
    assert bucket.contents() == new


def test_an_upload_shows_progress_on_any_page_and_can_be_cancelled(user, bucket, tmp_path):
    user.open(FOLDER_PAGE)
    user.use_network(upload_rate=100_000)
    user.drag(write(tmp_path / "slow", bytes(20 * 2**20)))
    progress = "return document.querySelector('.uploads li progress')?.position"
    user.until(lambda: 0 < (user.script(progress) or 0) < 1, "some progress")
    user.click("Connect", "Cancel slow")
    user.sees("Cancelled", ".uploads")
    assert bucket.keys() == []


def test_a_refused_upload_says_why_and_can_be_retried(user, s3srv, bucket, tmp_path):
    content = bytes(8 * 2**20)
    api(s3srv, "PATCH", f"_buckets/{BUCKET}", quota={"bytes": 10})
    user.open(FOLDER_PAGE)
    user.drag(write(tmp_path / "big", content))
    user.sees("quota", ".uploads .failed")
    api(s3srv, "PATCH", f"_buckets/{BUCKET}", quota={"bytes": None})
    user.click("Retry")
    user.sees("Uploaded 1 file", ".uploads")
    assert bucket.get("big") == content


def test_a_file_too_large_for_one_put_is_refused_before_it_is_sent(user, bucket, tmp_path):
    sparse = write(tmp_path / "huge", b"")
    os.truncate(sparse, 5 * 2**30 + 1)
    user.open(FOLDER_PAGE)
    user.drag(sparse)
    user.sees("larger than 5 GiB", ".uploads .failed")
    sparse.unlink()
