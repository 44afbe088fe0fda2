"""Checks a data directory's root.key and master.key. Either may be kept elsewhere instead."""

from s3srv.engine.local.directory import Layout
from s3srv.engine.local.files import exists
from s3srv.engine.local.master_key import read_master_key
from s3srv.errors import OperatorError
from s3srv.index import keys
from s3srv.index.view import View
from s3srv.key_derivation import fingerprint
from s3srv.key_pairs import ROOT_KEY_FILE, read_root_keys


def root_keys_fault(layout: Layout) -> str | None:
    """What is wrong with root.key, if there is one."""
    if exists(layout.path / ROOT_KEY_FILE):
        try:
            read_root_keys(layout.path)
        except OperatorError as error:
            return str(error)
    return None


def has_master_key(layout: Layout, view: View) -> bool:
    """Whether master.key exists, and is the key that the store's data was encrypted under."""
    try:
        found = read_master_key(layout.master_key)
    except OperatorError:
        return False
    return found is not None and view.get(keys.MASTER_KEY) in (None, fingerprint(found.key))


def lacks_master_key(layout: Layout, view: View) -> bool:
    return view.get(keys.MASTER_KEY) is not None and not has_master_key(layout, view)
