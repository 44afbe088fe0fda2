"""From settings to a running server: logs, the data directory, sockets, and the event loop."""

import asyncio
import os
import shutil
import socket
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import uvloop

from s3srv import logs
from s3srv.engine.local.directory import FORMAT_FILE
from s3srv.errors import OperatorError
from s3srv.file_permissions import create_only_private_files
from s3srv.server import env_files, memory_tuning, restart, sockets, systemd, variables
from s3srv.server.backend import Backend
from s3srv.server.local_store import rehearse_upgrade
from s3srv.server.process import Server
from s3srv.server.restart import Handover
from s3srv.server.settings import DEFAULT_DATA, Settings

# Hashing, file I/O and syncs block on these. Most of their time is spent waiting for the disk.
_THREADS = 32


def run(settings: Settings) -> None:
    """Serve until told to stop."""
    create_only_private_files()
    logs.configure(settings.log_level, settings.log_format)
    # On a terminal, Sanic would recommend flags of its own command.
    os.environ["SANIC_IGNORE_PRODUCTION_WARNING"] = "true"
    memory_tuning.tune()
    handover = restart.take_handover()
    if handover is not None and handover.trial:
        uvloop.run(_stand_trial(settings, Path(handover.data)))
        return
    data = Path(handover.data) if handover is not None else _choose_data(settings)
    try:
        _check_environment(settings, data)
        uvloop.run(_serve(settings, data, handover))
    finally:
        if settings.ephemeral:
            shutil.rmtree(data, ignore_errors=True)


def _choose_data(settings: Settings) -> Path:
    if not settings.ephemeral:
        return settings.data or DEFAULT_DATA
    try:
        return Path(tempfile.mkdtemp(prefix="s3srv-"))
    except OSError as error:
        raise OperatorError(
            f"--ephemeral cannot create a temporary directory: {error.strerror}; "
            "set TMPDIR to a folder that you can write to"
        ) from None


def _check_environment(settings: Settings, data: Path) -> None:
    """Mistakes that would be lasting stop a new store. An existing one always gets its start."""
    new_store = not settings.ephemeral and not os.path.exists(data / FORMAT_FILE)
    if new_store:
        env_files.check_new_store(data, FORMAT_FILE)
    variables.check_root_keys(new_store=new_store)
    variables.warn_of_unknown_variables()
    env_files.warn_of_literal_name(data)


async def _serve(settings: Settings, data: Path, handover: Handover | None) -> None:
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS, "s3srv"))
    if handover is None:
        listeners = systemd.activated_sockets()
    else:
        listeners = {port: sockets.inherit(fd) for port, fd in handover.listeners.items()}
    secure = settings.tls_cert is not None
    server = Server(
        settings,
        Backend(settings, data),
        listeners.get("s3") or sockets.bind(settings.address, "--address", secure),
        listeners.get("admin") or sockets.bind(settings.admin_address, "--admin-address", secure),
    )
    if handover is not None:
        for port, descriptors in handover.connections.items():
            server.ports[port].parked += map(sockets.inherit, descriptors)
    await server.run(restarted=handover is not None)


async def _stand_trial(settings: Settings, data: Path) -> None:
    """Go through a real start as far as can be done without taking a client's request.

    The format is kept: the old server may yet give the restart up, and open the store again.
    """
    backend = Backend(replace(settings, keep_format=True), data)
    with socket.socket() as unbound:
        Server(settings, backend, unbound, unbound)
    if restart.report_loaded():
        opened, _ = await backend.open()
        try:
            if not settings.keep_format:
                await rehearse_upgrade(opened.store)
        finally:
            await backend.close(opened)
