"""The keys of the index's rows. They are part of the stored format.

The first byte names the kind of row. Numbers are big-endian, so that they sort.
"""

BUCKET = b"b"  # name -> Bucket
USAGE = b"z"  # bucket -> Usage
KEY_GENERATION = b"g"  # bucket name -> how often its key was rotated; outlives the bucket
CONFIG = b"J"  # type, bucket, id -> NamedConfig
CONFIG_IDS = b"j"  # type, bucket -> the ids of those CONFIG rows, in order
LAST_INVENTORY = b"W"  # bucket, id -> when that inventory's last delivered report was started
USER = b"u"  # name -> User
ACCESS_KEY = b"k"  # access key -> user name
USER_ID = b"i"  # canonical id -> user name
FIRST_HOLDER = b"h"  # a removed user's name or id -> the id of the first user who had it
EMAIL = b"E"  # case-folded e-mail address -> user name
OWNED = b"O"  # canonical id, bucket name -> nothing; there is one for each bucket
ACCOUNT_USAGE = b"A"  # a user's canonical id -> the Usage of all the user's buckets
ACCOUNT_QUOTA = b"a"  # a user's canonical id -> Quota
ACCOUNTS_INDEXED = b"I"  # -> nothing; says that the EMAIL, OWNED and ACCOUNT_USAGE rows are whole
CURRENT = b"o"  # bucket, key -> the latest Version, unless that is a delete marker
OLDER = b"v"  # bucket, key, inverted stamp -> every other Version, newest first
NULL = b"n"  # bucket, key -> the stamp of the null version, when it is an OLDER row
MANIFEST = b"m"  # id -> Manifest
EXTENT = b"e"  # manifest id, index -> Extent
ANNOTATION_TABLE = b"T"  # id -> AnnotationTable
ANNOTATION_PAGE = b"N"  # id -> a list of Annotations
PAGE_REFS = b"C"  # id -> how many tables name that ANNOTATION_PAGE, if more than one does
# A MANIFEST or ANNOTATION_TABLE row, or the prefix of an ended upload's PART rows -> nothing
FREEING = b"f"
PIECE = b"p"  # id -> Piece
SEGMENT = b"s"  # number -> the live bytes in that journal segment; 0 stands for all blobs
UPLOAD = b"U"  # bucket, key, upload id -> Upload
LAST_REMOVAL = b"D"  # bucket, key -> a stamp; the key's uploads that began before it are overtaken
PART = b"P"  # upload id, number -> Part
RECEIPT = b"r"  # bucket, token -> Receipt
TIMER = b"x"  # due time, row -> Expiry, or nothing if that row is simply to be deleted
EVENT = b"q"  # webhook, bucket, account (format 1 had neither), sequence number -> Event
QUEUE = b"R"  # webhook, bucket, account -> Queue, while it holds an event
SHARE = b"S"  # webhook, account -> Share, while it holds an event
OUTBOX = b"Q"  # webhook -> Outbox
MASTER_KEY = b"M"  # -> the fingerprint of the master key, once data depends on it

# Every row sorts below this.
END = b"\xff"
# Few rows, which most requests read.
HOT = frozenset(
    (BUCKET + USAGE + KEY_GENERATION + SEGMENT + OUTBOX)
    + (USER + ACCESS_KEY + USER_ID + ACCOUNT_USAGE + ACCOUNT_QUOTA)
)

_LAST_STAMP = (1 << 64) - 1
_KEY_END = b"\0\0"


def named(kind: bytes, name: str) -> bytes:
    return kind + name.encode()


def scope(kind: bytes, name: str) -> bytes:
    """The prefix of one bucket's, or one webhook's, rows of a kind."""
    return kind + f"{name}\0".encode()


def scoped(kind: bytes, bucket: str, key: str) -> bytes:
    return kind + f"{bucket}\0{key}".encode()


def past(prefix: bytes) -> bytes:
    """The first key after all that start with `prefix`."""
    stem = prefix.rstrip(b"\xff")
    return stem[:-1] + bytes([stem[-1] + 1])


def escape(key: bytes) -> bytes:
    """Make room for a terminator after `key`, keeping its order among other keys."""
    return key.replace(b"\0", b"\0\1")


def family(kind: bytes, bucket: str, key: bytes) -> bytes:
    """The prefix of one key's OLDER or UPLOAD rows, or the key of its LAST_REMOVAL row."""
    return scope(kind, bucket) + escape(key) + _KEY_END


def key_in_family(rest: bytes) -> bytes:
    """The object key in an OLDER or UPLOAD row's key, given what follows its scope."""
    return rest[: rest.index(_KEY_END)].replace(b"\0\1", b"\0")


def name_in(row: bytes) -> tuple[str, str]:
    """The bucket and the object key of a CURRENT, OLDER or UPLOAD row."""
    bucket, _, rest = row[1:].partition(b"\0")
    key = rest if row.startswith(CURRENT) else key_in_family(rest)
    return bucket.decode(), key.decode()


def upload_of_part(row: bytes) -> str:
    return row[1 : row.index(b"\0")].decode()


def newest_first(stamp: int) -> bytes:
    return (_LAST_STAMP - stamp).to_bytes(8)


def older(bucket: str, key: str, stamp: int) -> bytes:
    return family(OLDER, bucket, key.encode()) + newest_first(stamp)


def upload(bucket: str, key: str, upload_id: str) -> bytes:
    return family(UPLOAD, bucket, key.encode()) + upload_id.encode()


def part(upload_id: str, number: int) -> bytes:
    return scope(PART, upload_id) + number.to_bytes(4)


def freeing_parts(upload_id: str) -> bytes:
    return FREEING + scope(PART, upload_id)


def freeing_extents(manifest: bytes) -> bytes:
    return FREEING + MANIFEST + manifest


def freeing_annotations(table: bytes) -> bytes:
    return FREEING + ANNOTATION_TABLE + table


def extent(manifest: bytes, index: int) -> bytes:
    return EXTENT + manifest + index.to_bytes(4)


def config(type_letter: str, bucket: str, config_id: str) -> bytes:
    return scoped(CONFIG + type_letter.encode(), bucket, config_id)


def config_ids(type_letter: str, bucket: str) -> bytes:
    return named(CONFIG_IDS + type_letter.encode(), bucket)


def in_config(row: bytes) -> tuple[str, str, str]:
    """The type's letter, the bucket and the id of a CONFIG row."""
    bucket, config_id = row[2:].decode().split("\0")
    return chr(row[1]), bucket, config_id


def segment(number: int) -> bytes:
    return SEGMENT + number.to_bytes(8)


def timer(due: int, row: bytes = b"") -> bytes:
    return TIMER + due.to_bytes(8) + row


def restore_timer(due: int, bucket: str, key: str, stamp: int) -> bytes:
    """The last byte keeps it apart from the timer of the version's own expiry."""
    return timer(due, older(bucket, key, stamp) + b"r")


def row_of_timer(key: bytes) -> bytes:
    return key[len(TIMER) + 8 :]


def queue(kind: bytes, webhook: str, bucket: str, account: str) -> bytes:
    """A QUEUE row's key, or the prefix of that queue's EVENT rows."""
    return kind + f"{webhook}\0{bucket}\0{account}\0".encode()


def event(webhook: str, sequence: int) -> bytes:
    """An EVENT row of format 1. It sorts before those that name a bucket."""
    return scope(EVENT, webhook) + sequence.to_bytes(8)
