"""Finds LevelDB's Python bindings, which pyproject.toml picks by the version of Python."""

import sys
from importlib import import_module
from typing import Any

from s3srv.errors import OperatorError


def _load() -> Any:
    failures = []
    for module in "plyvel", "plyvel_next":
        try:
            return import_module(module)
        except ImportError as error:
            failures.append(str(error))
    package = "plyvel-next" if sys.version_info < (3, 15) else "plyvel-ci"
    raise OperatorError(
        f"cannot load LevelDB, which holds the index ({'; '.join(failures)}). "
        f"Install it with `{sys.executable} -m pip install --force-reinstall {package}`. "
        "Where pip finds no wheel, that needs a C++ compiler and LevelDB's headers "
        "(Debian: libleveldb-dev, Alpine: leveldb-dev, Homebrew: leveldb)"
    )


plyvel = _load()
