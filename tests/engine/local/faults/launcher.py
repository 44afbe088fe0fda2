"""`s3srv`, altered from outside: python launcher.py [--without-syncs] serve ...

By default it is in a hurry: small segments, and housekeeping every few moments, so that cuts
land inside it. With the option it has its usual pace, and its syncs do nothing.
"""

import dataclasses
import sys
from functools import partial

from s3srv.cli.main import main
from s3srv.engine.jobs import Job
from s3srv.engine.local.engine import LocalEngine
from s3srv.engine.local.files import Files
from s3srv.server import job_table

SEGMENT = 256 * 1024
PAUSE_SECONDS = 0.1


def hurry():
    usual_jobs, usual_open = job_table.jobs, LocalEngine.open

    def jobs(store, *others):
        housekeeping = store.engine.housekeeping
        return [
            *usual_jobs(store, *others),
            Job("hurried-checkpoint", housekeeping.checkpoint, 2 * PAUSE_SECONDS),
            Job("hurried-compaction", housekeeping.compact, PAUSE_SECONDS),
            Job("hurried-orphans", partial(housekeeping.sweep_orphans, 0), 3 * PAUSE_SECONDS),
        ]

    def open_disk(path, linger_seconds, options):
        return usual_open(path, linger_seconds, dataclasses.replace(options, segment_size=SEGMENT))

    job_table.jobs, LocalEngine.open = jobs, open_disk


if __name__ == "__main__":
    if sys.argv[1] == "--without-syncs":
        del sys.argv[1]
        Files.sync = Files.sync_directory = lambda *_: None
    else:
        hurry()
    main()
