import struct
import zlib
from urllib.parse import parse_qs, urlsplit

from tests.console.support import BUCKET, OBJECT_PAGE, fetch
from tests.console.user import section


def png(width, height):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    head = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0))
    pixels = chunk(b"IDAT", zlib.compress(bytes((width + 1) * height)))
    return b"\x89PNG\r\n\x1a\n" + head + pixels + chunk(b"IEND", b"")


def test_images_are_previewed_by_their_type_or_their_name(user, bucket):
    bucket.put("typed", png(30, 20), ContentType="image/png")
    bucket.put("named.PNG", png(40, 20))
    bucket.put("broken.png", b"not an image")
    width = "return document.querySelector('.preview img')?.naturalWidth"
    user.open(OBJECT_PAGE, key="typed")
    user.until(lambda: user.script(width) == 30, "the image")
    user.visit(OBJECT_PAGE, key="named.PNG")
    user.until(lambda: user.script(width) == 40, "the image")
    user.visit(OBJECT_PAGE, key="broken.png")
    user.sees("This browser cannot show it", ".preview")


def test_text_is_previewed_up_to_a_limit_and_other_bytes_are_not(user, bucket):
    bucket.put("long", "€".encode() * 100_000)  # the limit falls inside a character
    bucket.put("binary", b"\xff\x00\xfe")
    bucket.put("empty", b"")
    user.open(OBJECT_PAGE, key="long")
    user.sees("Only the first 256 KiB", ".preview")
    assert user.text(".preview pre") == "€" * (256 * 1024 // 3)
    user.visit(OBJECT_PAGE, key="binary")
    user.sees("neither an image nor text", ".preview")
    user.visit(OBJECT_PAGE, key="empty")
    user.sees("The object is empty", ".preview")
    user.visit(OBJECT_PAGE, key="missing")
    user.sees("No such object")


def test_metadata_is_shown_and_tags_are_edited(user, bucket):
    metadata = {"camera": "x100", "cache-control": "mine"}
    etag = bucket.put("a", Metadata=metadata, CacheControl="no-store", Tagging="old=1")["ETag"]
    user.open(OBJECT_PAGE, key="a")
    user.sees(etag.strip('"'), section("Details"))
    assert sorted(user.texts(f"{section('Metadata')} dd")) == ["mine", "no-store", "x100"]
    user.click("Edit tags", "Remove tag", "Add tag")
    user.press("team\tdata\n")
    user.sees("team", section("Tags"))
    tags = bucket.s3.get_object_tagging(Bucket=BUCKET, Key="a")["TagSet"]
    assert tags == [{"Key": "team", "Value": "data"}]


def test_share_links_download_and_upload_without_keys(user, bucket):
    bucket.put("a b/c+d", b"shared")
    user.open(OBJECT_PAGE, key="a b/c+d")
    user.click("Share")
    user.choose("Expires after", "1 hour")
    user.click("Create link")
    link = user.copy("Copy link")
    assert fetch(link).body == b"shared"
    assert parse_qs(urlsplit(link).query)["X-Amz-Expires"] == ["3600"]

    user.click("Done", "Share")
    user.choose("Lets anyone", "Upload to this key, replacing the object")
    user.click("Create link")
    assert fetch(user.value("Link"), "PUT", b"sent").status == 200
    assert bucket.get("a b/c+d") == b"sent"


def test_an_object_is_made_public_renamed_and_deleted_from_its_page(user, s3srv, bucket):
    bucket.fill("in/a", "in/other")
    user.open(OBJECT_PAGE, key="in/a")
    user.click("More actions", "Make public", "Make public")
    user.sees("Public", ".page-header")
    assert fetch(f"{s3srv.endpoint_url}/{BUCKET}/in/a").body == b"in/a"
    user.click("More actions", "Rename")
    user.press("renamed\n")
    user.sees("renamed", "h1")
    assert bucket.keys() == ["in/other", "in/renamed"]
    user.click("More actions", "Delete", "Delete")
    user.sees_names("other")
