"""The contract suite: what the store may rely on in any engine.

To run it on another engine, add to OPENERS a coroutine that opens one on a folder. Opening the same
folder again must give the same data. The tests use nothing but `s3srv.engine`'s interfaces.
"""

import pytest
import uvloop

from s3srv.engine.local.engine import LocalEngine, LocalOptions
from tests.engine.contract.driver import Driver
from tests.engine.remote_like import RemoteLike


async def open_local(folder):
    return await LocalEngine.open(folder, 0.001, LocalOptions())


async def open_remote_like(folder):
    return RemoteLike(await open_local(folder))


OPENERS = {"local": open_local, "remote-like": open_remote_like}


@pytest.fixture(params=OPENERS)
def driver(request, tmp_path):
    loop = uvloop.new_event_loop()
    driver = Driver(loop, lambda: OPENERS[request.param](tmp_path / "data"))
    yield driver
    driver.run(driver.engine.close())
    driver.run(loop.shutdown_default_executor())
    loop.close()
