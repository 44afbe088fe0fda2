"""`python -m bench.slow_sync MS serve ...` runs s3srv as if each sync took MS milliseconds."""

import sys
import time

from s3srv.cli.main import main
from s3srv.engine.local.files import Files

if __name__ == "__main__":
    seconds = float(sys.argv.pop(1)) / 1000
    real_sync = Files.sync

    def sync(files: Files, fd: int) -> None:
        done = time.monotonic() + seconds
        real_sync(files, fd)
        time.sleep(max(done - time.monotonic(), 0))

    Files.sync = sync
    main()
