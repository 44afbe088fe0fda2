"""Naming the objects that damaged pieces belong to. No row leads from a piece to its users."""

from s3srv.engine.findings import DamagedObject
from s3srv.index import keys
from s3srv.index.keys import name_in, upload_of_part
from s3srv.index.records import (
    decode_annotation_page,
    decode_annotation_table,
    decode_extent,
    decode_manifest,
    decode_part,
    decode_upload,
    decode_version,
)
from s3srv.index.view import View, under

# The kinds of row that `DamageSearch.see` must be shown, in this order.
KINDS = (
    *(keys.EXTENT, keys.MANIFEST, keys.PART, keys.ANNOTATION_PAGE, keys.ANNOTATION_TABLE),
    *(keys.CURRENT, keys.OLDER, keys.UPLOAD),
)


class DamageSearch:
    def __init__(self, damaged: dict[bytes, str]) -> None:
        """`damaged` gives the file of each damaged piece."""
        self.found: list[DamagedObject] = []
        self._pieces = damaged
        # The index and the file of each manifest's first damaged extent.
        self._manifests: dict[bytes, tuple[int, str]] = {}
        self._uploads: dict[str, str] = {}
        # The name and the file of one damaged annotation in each page, and in each table.
        self._pages: dict[bytes, tuple[str, str]] = {}
        self._tables: dict[bytes, tuple[str, str]] = {}

    def see(self, row: bytes, value: bytes) -> None:
        if row.startswith(keys.EXTENT):
            if file := self._pieces.get(decode_extent(value).piece):
                self._manifests.setdefault(row[1:-4], (int.from_bytes(row[-4:]), file))
        elif row.startswith(keys.MANIFEST):
            # A parent sorts before its forks, so it has already been seen.
            fork = decode_manifest(value).fork
            if fork and (first := self._manifests.get(fork.parent)) and first[0] < fork.extents:
                self._manifests[row[1:]] = first
        elif row.startswith(keys.PART):
            if file := self._pieces.get(decode_part(value).piece):
                self._uploads.setdefault(upload_of_part(row), file)
        elif row.startswith(keys.ANNOTATION_PAGE):
            for annotation in decode_annotation_page(value):
                if file := self._pieces.get(annotation.piece):
                    self._pages[row[1:]] = annotation.name, file
        elif row.startswith(keys.ANNOTATION_TABLE):
            if pages := self._pages.keys() & decode_annotation_table(value).pages.values():
                self._tables[row[1:]] = min(self._pages[page] for page in pages)
        elif row.startswith(keys.UPLOAD):
            upload_id = decode_upload(value).id
            if file := self._uploads.get(upload_id):
                self.found.append(DamagedObject(*name_in(row), None, upload_id, file))
        else:
            self._see_version(row, value)

    def _see_version(self, row: bytes, value: bytes) -> None:
        version = decode_version(value)
        if version.extents:
            index, file = self._manifests.get(version.content, (0, None))
            file = file if index < version.extents else None
        else:
            file = self._pieces.get(version.content)
        if file:
            self.found.append(DamagedObject(*name_in(row), version.version_id, None, file))
        if version.annotations and (damaged := self._tables.get(version.annotations.table)):
            name, file = damaged
            self.found.append(DamagedObject(*name_in(row), version.version_id, None, file, name))


def damaged_objects(view: View, damaged: dict[bytes, str]) -> list[DamagedObject]:
    search = DamageSearch(damaged)
    for kind in KINDS if damaged else ():
        for row in under(view, kind):
            search.see(*row)
    return search.found
