"""A version's annotations as rows: a table, which names up to 32 pages, which name pieces.

Versions share a table, and tables share pages, by reference count. So a copy of a version costs one
row, and a change copies only the table and the one page that it touches, if they are shared. A
table that loses its last version gets a FREEING row, and freeing.py removes it page by page.
"""

from collections.abc import Iterable, Iterator
from hashlib import blake2b
from itertools import islice

from msgspec.structs import replace

from s3srv.engine.rows import Txn
from s3srv.index import keys
from s3srv.index.records import (
    Annotation,
    Annotations,
    AnnotationTable,
    decode_annotation_page,
    decode_annotation_table,
    decode_int,
    encode,
)
from s3srv.index.view import View

# Part of the stored format. A thousand annotations leave about fifty in the fullest page.
_SLOTS = 32


def find_table(view: View, table_id: bytes) -> AnnotationTable | None:
    value = view.get(keys.ANNOTATION_TABLE + table_id)
    return decode_annotation_table(value) if value else None


def read_page(view: View, page_id: bytes) -> list[Annotation]:
    value = view.get(keys.ANNOTATION_PAGE + page_id)
    if value is None:
        raise LookupError(f"the page of annotations {page_id.hex()} has no row")
    return decode_annotation_page(value)


def prefetch_pages(view: View, pages: Iterable[bytes]) -> None:
    view.prefetch(_page_rows(pages))


def rows_of_pages(view: View, table_id: bytes, most: int = _SLOTS) -> Iterator[bytes]:
    """The rows of a table's first pages, for a prefetch."""
    table = find_table(view, table_id)
    return _page_rows(islice(table.pages.values(), most) if table else ())


def find(view: View, annotations: Annotations | None, name: str) -> Annotation | None:
    if annotations is None:
        return None
    table = _table(view, annotations.table)
    page_id = table.pages.get(_slot(table, name))
    page = read_page(view, page_id) if page_id else ()
    return next((one for one in page if one.name == name), None)


def read_all(view: View, annotations: Annotations | None) -> list[Annotation]:
    """In no order. A thousand take about a millisecond."""
    pages = _table(view, annotations.table).pages.values() if annotations else ()
    prefetch_pages(view, pages)
    return [one for page_id in pages for one in read_page(view, page_id)]


def retain(txn: Txn, annotations: Annotations) -> None:
    """It may follow the `release` of the last reference, but only in the same transaction."""
    table = _table(txn, annotations.table)
    _put_table(txn, annotations.table, replace(table, refs=table.refs + 1))
    if not table.refs:
        txn.delete(keys.freeing_annotations(annotations.table))


def release(txn: Txn, annotations: Annotations) -> None:
    table = _table(txn, annotations.table)
    _put_table(txn, annotations.table, replace(table, refs=table.refs - 1))
    if table.refs == 1:
        txn.put(keys.freeing_annotations(annotations.table), b"")


def assign(
    txn: Txn, before: Annotations | None, name: str, new: Annotation | None, spare_id: bytes
) -> Annotations | None:
    """Set the annotation `name` to `new`, or delete it if `new` is None.

    `new` brings a reference to its piece. One version's reference passes from `before` to the
    result.
    """
    before = before or Annotations(b"", 0, 0, 0)
    table_id, table = _unshared_table(txn, before.table, spare_id)
    slot, pages = _slot(table, name), dict(table.pages)
    page_id, page = _unshared_page(txn, pages.pop(slot, b""), spare_id)
    count, size = before.count, before.size
    if old := next((one for one in page if one.name == name), None):
        page.remove(old)
        txn.release(old.piece)
        count, size = count - 1, size - old.size
    if new:
        page.append(new)
        count, size = count + 1, size + new.size
    if page:
        txn.put(keys.ANNOTATION_PAGE + page_id, encode(page))
        pages[slot] = page_id
    else:
        txn.delete(keys.ANNOTATION_PAGE + page_id)
    if not pages:
        txn.delete(keys.ANNOTATION_TABLE + table_id)
        return None
    _put_table(txn, table_id, replace(table, pages=pages))
    stamp = new.stamp if new else before.stamp + 1
    return replace(before, table=table_id, count=count, size=size, stamp=stamp)


def free_pages(txn: Txn, table_id: bytes, most: int) -> int:
    """Drop the first pages of a dead table, and then the table. Returns the annotations freed."""
    table, freed = find_table(txn, table_id), 0
    if table is not None and not table.refs:
        pages = list(table.pages.items())
        freed = sum(_release_page(txn, page_id) for _, page_id in pages[:most])
        if pages[most:]:
            _put_table(txn, table_id, replace(table, pages=dict(pages[most:])))
            return freed
        txn.delete(keys.ANNOTATION_TABLE + table_id)
    txn.delete(keys.freeing_annotations(table_id))
    return freed


def _page_rows(pages: Iterable[bytes]) -> Iterator[bytes]:
    return (kind + page for page in pages for kind in (keys.ANNOTATION_PAGE, keys.PAGE_REFS))


def _slot(table: AnnotationTable, name: str) -> int:
    """Clients never learn the salt, so they cannot choose names that crowd one page."""
    return blake2b(name.encode(), key=table.salt, digest_size=1).digest()[0] % _SLOTS


def _unshared_table(txn: Txn, table_id: bytes, spare_id: bytes) -> tuple[bytes, AnnotationTable]:
    if not table_id:
        return spare_id, AnnotationTable(1, spare_id, {})
    table = _table(txn, table_id)
    if table.refs == 1:
        return table_id, table
    _put_table(txn, table_id, replace(table, refs=table.refs - 1))
    txn.prefetch(keys.PAGE_REFS + page_id for page_id in table.pages.values())
    for page_id in table.pages.values():
        _set_page_refs(txn, page_id, _page_refs(txn, page_id) + 1)
    return spare_id, replace(table, refs=1)


def _unshared_page(txn: Txn, page_id: bytes, spare_id: bytes) -> tuple[bytes, list[Annotation]]:
    if not page_id:
        return spare_id, []
    page, refs = read_page(txn, page_id), _page_refs(txn, page_id)
    if refs == 1:
        return page_id, page
    _set_page_refs(txn, page_id, refs - 1)
    for annotation in page:
        txn.retain(annotation.piece)
    return spare_id, page


def _release_page(txn: Txn, page_id: bytes) -> int:
    if (refs := _page_refs(txn, page_id)) > 1:
        _set_page_refs(txn, page_id, refs - 1)
        return 0
    page = read_page(txn, page_id)
    for annotation in page:
        txn.release(annotation.piece)
    txn.delete(keys.ANNOTATION_PAGE + page_id)
    return len(page)


def _page_refs(view: View, page_id: bytes) -> int:
    """The count has a row of its own, so that sharing a page does not write the page again."""
    value = view.get(keys.PAGE_REFS + page_id)
    return decode_int(value) if value else 1


def _set_page_refs(txn: Txn, page_id: bytes, refs: int) -> None:
    if refs == 1:
        txn.delete(keys.PAGE_REFS + page_id)
    else:
        txn.put(keys.PAGE_REFS + page_id, encode(refs))


def _table(view: View, table_id: bytes) -> AnnotationTable:
    table = find_table(view, table_id)
    if table is None:
        raise LookupError(f"the table of annotations {table_id.hex()} has no row")
    return table


def _put_table(txn: Txn, table_id: bytes, table: AnnotationTable) -> None:
    txn.put(keys.ANNOTATION_TABLE + table_id, encode(table))
