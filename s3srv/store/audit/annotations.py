"""Checks the rows of annotations: the totals that versions record, and reference counts.

The pages are authoritative. If a table or a page is lost, so are the names in it: the version
remains without those annotations, and a repair moves their encrypted bytes to salvage/.
"""

from collections.abc import Callable, Iterator
from itertools import groupby

from msgspec.structs import replace

from s3srv.engine.audit import ScratchRows
from s3srv.index import keys, records
from s3srv.index.keys import name_in
from s3srv.index.merge_join import joined
from s3srv.index.records import Annotation, Version, encode
from s3srv.index.view import View, under
from s3srv.store import annotation_rows

# Takes a row, what it should hold, and what is wrong with it.
Correct = Callable[[bytes, bytes | None, str], None]


class AnnotationAudit:
    def __init__(self, view: View, expected: ScratchRows, correct: Correct) -> None:
        """`view` does not show the corrections. `expected` gathers a row for each reference."""
        self._view = view
        self._expected = expected
        self._correct = correct

    def count_version(self, row: bytes, version: Version) -> Version:
        """Returns the version as it should be."""
        said = version.annotations
        assert said is not None
        table = annotation_rows.find_table(self._view, said.table)
        pages = self._existing(table.pages) if table else {}
        held = [
            one for page in pages.values() for one in annotation_rows.read_page(self._view, page)
        ]
        true = replace(said, count=len(held), size=sum(one.size for one in held))
        if held:
            self._expected.update({keys.ANNOTATION_TABLE + said.table + row: said.table})
        if true != said:
            bucket, key = name_in(row)
            message = (
                f"{key!r} in bucket {bucket} is recorded as having {said.count} annotations of "
                f"{said.size:,} bytes, but has {true.count} of {true.size:,}"
            )
            version = replace(version, annotations=true if held else None)
            self._correct(row, encode(version), message)
        return version

    def live_annotations(self) -> Iterator[tuple[bytes, Annotation]]:
        """Once all versions are counted: each annotation that keeps a piece, and its page's row."""
        self._check_tables()
        pages = under(self._view, keys.ANNOTATION_PAGE)
        for row, refs, value in joined(self._references(keys.ANNOTATION_PAGE), pages):
            if refs is None:
                self._correct(row, None, f"the page of annotations {row[1:].hex()} is in no table")
            elif value:
                yield from ((row, one) for one in records.decode_annotation_page(value))
        self._check_page_refs()

    def _check_tables(self) -> None:
        tables = under(self._view, keys.ANNOTATION_TABLE)
        for row, refs, value in joined(self._references(keys.ANNOTATION_TABLE), tables):
            assert value is not None
            name, mark = f"the table of annotations {row[1:].hex()}", keys.FREEING + row
            being_freed = self._view.get(mark) is not None
            if refs is None and not being_freed:
                self._correct(row, None, f"{name} belongs to no version")
                continue
            if refs and being_freed:
                self._correct(mark, None, f"{name} is in use, but is marked for deletion")
            said = records.decode_annotation_table(value)
            true = replace(said, refs=refs or 0, pages=self._existing(said.pages))
            if said != true:
                message = (
                    f"{name} is recorded as having {said.refs} versions and {len(said.pages)} "
                    f"pages, but has {true.refs} and {len(true.pages)}"
                )
                self._correct(row, encode(true), message)
            pages = true.pages.values()
            self._expected.update({keys.ANNOTATION_PAGE + page + row: page for page in pages})

    def _check_page_refs(self) -> None:
        pages = self._references(keys.ANNOTATION_PAGE)
        shared = ((keys.PAGE_REFS + row[1:], encode(refs)) for row, refs in pages if refs > 1)
        for row, true, said in joined(shared, under(self._view, keys.PAGE_REFS)):
            if said != true:
                message = f"the page of annotations {row[1:].hex()} has a wrong reference count"
                self._correct(row, true, message)

    def _existing(self, pages: dict[int, bytes]) -> dict[int, bytes]:
        get = self._view.get
        return {slot: page for slot, page in pages.items() if get(keys.ANNOTATION_PAGE + page)}

    def _references(self, kind: bytes) -> Iterator[tuple[bytes, int]]:
        """Each row of a kind that others name, and how many do."""
        for named, group in groupby(under(self._expected.view(), kind), lambda row: row[1]):
            yield kind + named, sum(1 for _ in group)
