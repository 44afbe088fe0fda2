"""The S3SRV_ environment variables: cleaning their values, and reporting likely mistakes."""

import logging
import os
import re
from dataclasses import fields
from pathlib import Path

from s3srv.errors import OperatorError
from s3srv.server.env_files import describe_stray_characters, tidy
from s3srv.server.settings import ACCESS_KEY, SECRET_KEY, Settings, variable_of

log = logging.getLogger(__name__)

_PREFIX = "S3SRV_"
_KNOWN = (ACCESS_KEY, SECRET_KEY, *(variable_of(setting.name) for setting in fields(Settings)))
# What other servers call our settings, where the spelling alone does not lead to ours.
_SYNONYMS = {
    r"(ROOT_|ADMIN_)?(USER(NAME)?|ACCESS_?KEY(_ID)?)": ACCESS_KEY,
    r"(ROOT_|ADMIN_)?(PASSWORD|SECRET(_ACCESS)?(_?KEY)?)": SECRET_KEY,
    r"(DATA_?)?(DIR(ECTORY)?|PATH|VOLUMES?)": variable_of("data"),
    r"HOST|PORT|LISTEN|BIND": variable_of("address"),
    r"(ADMIN|CONSOLE)_(PORT|ADDRESS)": variable_of("admin_address"),
}
# Kubernetes gives these to every pod that can see a Service named s3srv.
_SERVICE_LINK = re.compile(r"S3SRV_(\w+_)?(SERVICE_(HOST|PORT)\w*=|PORT_\d+_TCP|PORT=tcp://)")


def tidy_settings() -> None:
    """Clean the values in this process's environment. Paths and root's keys have other rules."""
    for setting in fields(Settings):
        name = variable_of(setting.name)
        if value := os.environ.get(name):
            is_path = setting.type == Path | None and (tidy(value) or os.path.lexists(value))
            os.environ[name] = value if is_path else tidy(value)


def warn_of_unknown_variables() -> None:
    """Their values may be secrets, and are never logged."""
    for name, value in sorted(os.environ.items()):
        plain = tidy(name).upper()
        if name in _KNOWN or not plain.startswith(_PREFIX):
            continue
        if not _SERVICE_LINK.match(f"{name}={value}"):
            meant = _closest_variable(plain.removeprefix(_PREFIX))
            advice = f"Did you mean {meant}?" if meant else "See `s3srv serve --help`"
            log.warning("Ignoring the variable %r: it is not one of the settings. %s", name, advice)


def check_root_keys(*, new_store: bool) -> None:
    """Root's keys are never cleaned: clients and bucket keys may depend on their exact text."""
    for name in ACCESS_KEY, SECRET_KEY:
        fault = describe_stray_characters(os.environ.get(name, ""))
        if fault and new_store:
            raise OperatorError(
                f"{name} {fault}, so it is probably not the key that you meant; remove the extra "
                "characters where you set the variable"
            )
        if fault:
            log.warning(
                "%s %s. The server uses the value exactly as it is, so clients must send the "
                "extra characters too. Remove them unless you meant them. Changing root's secret "
                "key also changes every bucket key",
                name,
                fault,
            )


def _closest_variable(suffix: str) -> str | None:
    from difflib import get_close_matches

    for pattern, name in _SYNONYMS.items():
        if re.fullmatch(pattern, suffix):
            return name
    matches = get_close_matches(suffix, [name.removeprefix(_PREFIX) for name in _KNOWN], n=1)
    return _PREFIX + matches[0] if matches else None
