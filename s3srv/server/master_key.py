"""Whether a store may open with a master key file."""

import asyncio
import logging
import shlex
from pathlib import Path

from s3srv.engine.local.engine import LocalEngine
from s3srv.engine.local.master_key import SHORTEST, load_master_key
from s3srv.errors import OperatorError
from s3srv.index import keys
from s3srv.index.view import first_under
from s3srv.key_derivation import fingerprint

log = logging.getLogger(__name__)


async def open_master_key(engine: LocalEngine, file: Path | None) -> bytes | None:
    """The key in `file`, by default the store's own. None if the store is to open without one."""
    in_use = await engine.kv.read(lambda view: view.get(keys.MASTER_KEY))
    path = file or engine.directory.master_key
    create = in_use is None and file is None
    found = await asyncio.to_thread(load_master_key, engine.directory, path, create)
    advice = f"make one with `(umask 077; openssl rand -hex 32 > {shlex.quote(str(path))})`"
    if found is None and in_use is None:
        raise OperatorError(f"the master key {path} does not exist; {advice}")
    if found is None or in_use not in (None, fingerprint(found.key)):
        cause = (
            "does not exist" if found is None else "is not the one that they were encrypted with"
        )
        raise OperatorError(
            f"{engine.directory.path} holds encrypted objects, and the master key {path} {cause}; "
            "give the right file with --master-key-file, or, if it is lost, add "
            "--without-master-key to use the objects that do not need it"
        )
    if not found.weak:
        return found.key
    fault = f"the master key {path} is blank, or is under {SHORTEST} bytes without its white space"
    if in_use is not None:
        log.warning("%s, so it may be guessed. Keep it: objects are encrypted with it", fault)
        return found.key
    if await engine.kv.read(first_under, keys.BUCKET) is None:
        raise OperatorError(f"{fault}; {advice}")
    # An earlier release accepted this file, so the store opens. But nothing will depend on it.
    log.warning("%s, so SSE-S3 and SSE-KMS are refused; %s", fault, advice)
    return None
