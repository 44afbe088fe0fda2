"""Runs named background jobs at intervals, and remembers how each one last went."""

import asyncio
import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

import msgspec

from s3srv.engine.jobs import Job
from s3srv.errors import S3Error

log = logging.getLogger(__name__)


class JobStatus(msgspec.Struct):
    name: str
    interval_seconds: float | None
    running: bool = False
    runs: int = 0
    failures: int = 0
    last_start: float | None = None  # seconds since the epoch
    last_end: float | None = None
    outcome: Literal["ok", "failed"] | None = None
    summary: str | None = None


class _Runner:
    """Runs one job, never two rounds at once."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.status = JobStatus(job.name, job.interval_seconds)
        self._asked = asyncio.Event()
        self._waiting: list[asyncio.Future[JobStatus]] = []
        self.task = asyncio.create_task(self._repeat(), name=job.name)

    def ask(self) -> asyncio.Future[JobStatus]:
        outcome = asyncio.get_running_loop().create_future()
        self._waiting.append(outcome)
        self._asked.set()
        return outcome

    async def _repeat(self) -> None:
        first = self.job.first_delay_seconds
        pause = self.job.interval_seconds if first is None else first
        try:
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(pause):
                        await self._asked.wait()
                self._asked.clear()
                served = len(self._waiting)  # those who ask during the round get the next one
                await self._run_once(asked=served > 0)
                for outcome in self._waiting[:served]:
                    if not outcome.done():
                        outcome.set_result(msgspec.structs.replace(self.status))
                del self._waiting[:served]
                pause = self.job.interval_seconds
        finally:
            for outcome in self._waiting:
                outcome.cancel()

    async def _run_once(self, *, asked: bool) -> None:
        status = self.status
        status.running, status.last_start = True, time.time()
        try:
            summary = await self.job.run()
        except Exception as error:
            self._note_failure(error)
        else:
            # The summary of the last real work outlasts the empty rounds that follow it.
            if summary is not None or asked or status.outcome != "ok":
                status.summary = summary or "nothing to do"
            status.outcome = "ok"
            if summary is not None:
                log.debug("Task %s: %s", status.name, summary)
        status.running, status.last_end = False, time.time()
        status.runs += 1

    def _note_failure(self, error: Exception) -> None:
        status, summary = self.status, str(error) or type(error).__name__
        if summary != status.summary:  # a lasting fault is logged once
            expected = isinstance(error, S3Error | OSError)
            log.error("Task %s failed: %s", status.name, summary, exc_info=not expected)
        status.outcome, status.summary = "failed", summary
        status.failures += 1


class Scheduler:
    """Starts its jobs' timers when it is made, so make it on the event loop."""

    def __init__(self, jobs: Iterable[Job]) -> None:
        self._runners = {job.name: _Runner(job) for job in jobs}

    def statuses(self) -> list[JobStatus]:
        return [runner.status for runner in self._runners.values()]

    def run_now(self, name: str) -> asyncio.Future[JobStatus]:
        """Ask for a round that starts after this call. Await the result to learn how it went."""
        if name not in self._runners:
            raise S3Error("NotFound", f"There is no task named {name!r}.")
        return self._runners[name].ask()

    async def stop(self) -> None:
        tasks = [runner.task for runner in self._runners.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
