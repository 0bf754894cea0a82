"""Background work, and the queue in which all tabs share the machine's cores."""

import logging
import os
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from cpmp_core import CpmpError, Observer, Plan
from cpmp_core.model import Progress, Step, Trace
from cpmp_core.running import available_cores
from cpmp_core.util import Status

_log = logging.getLogger(__name__)
_NICENESS = 6
FORESEEN = (CpmpError, OSError, MemoryError)  # what a page shows as a message


class Job:
    """One call of `work(job)` in a thread of its own. Whatever it raises becomes the message `error`."""

    def __init__(self, work: Callable[["Job"], Any], title: str) -> None:
        self.title = title
        self.message = ""
        self.fraction: float | None = None
        self.threads = 1  # the cores that the work may use
        self.partial: Any = None  # what the work has so far, for the page to draw
        self.result: Any = None
        self.error: str | None = None
        self.exception: Exception | None = None
        self.stopped = False
        self._work: Callable[[Job], Any] | None = work
        self._ended = threading.Event()

    @property
    def active(self) -> bool:
        """Whether the job is waiting or running."""
        return not self._ended.is_set()

    def report(self, message: str, fraction: float | None = None) -> None:
        """Say what is being done and, if known, what share of it is over."""
        self.message, self.fraction = message, fraction

    def should_stop(self) -> bool:
        return self.stopped

    def stop(self) -> None:
        """Ask the work to end. A job that still waits never starts."""
        self.stopped = True
        if QUEUE.withdraw(self):
            self._end()

    def wait(self, seconds: float | None = None) -> bool:
        """Wait for the end, and say whether it came."""
        return self._ended.wait(seconds)

    def run(self) -> None:
        """Do the work in the calling thread."""
        try:
            self.result = self._work(self) if self._work else None
        except Exception as error:
            if not isinstance(error, CpmpError):
                _log.exception("%s failed", self.title)
            traceback.clear_frames(error.__traceback__)  # they would keep the work's arrays alive
            self.exception, self.error = error, failure_message(error)
        finally:
            QUEUE.release(self)
            self._end()

    def _end(self) -> None:
        self._work = None
        self._ended.set()


def failure_message(error: Exception) -> str:
    """What to tell the user about an exception. It gives away nothing of the server, such as a path."""
    if isinstance(error, CpmpError):
        return error.message
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Try fewer points or another algorithm."
    if isinstance(error, OSError):
        cause = error.strerror or type(error).__name__
        return f"A file could not be read or written: {cause}. Check the free space and the folder's rights."
    return (
        f"Something went wrong ({type(error).__name__}); the server's log has the details. Your data and "
        "earlier plans are unharmed."
    )


class JobQueue:
    """Runs a few jobs at once, first come, first served. A job that starts alone may use every core."""

    def __init__(self, cores: int) -> None:
        self.cores = cores
        self.slots = max(2, cores // 2)
        self._waiting: deque[Job] = deque()
        self._running: set[Job] = set()
        self._lock = threading.RLock()

    def submit(self, job: Job, *, queued: bool = True) -> None:
        """Start the job when its turn comes or, if it is not `queued`, at once."""
        with self._lock:
            if queued:
                self._waiting.append(job)
                self._admit()
            else:
                self._launch(job)

    def place(self, job: Job) -> int | None:
        """The job's place among those that wait, from 1; None if it does not wait."""
        with self._lock:
            return self._waiting.index(job) + 1 if job in self._waiting else None

    def withdraw(self, job: Job) -> bool:
        """Take a waiting job out of the queue, and say whether it was there."""
        with self._lock:
            if waiting := job in self._waiting:
                self._waiting.remove(job)
            return waiting

    def release(self, job: Job) -> None:
        """Pass an ended job's slot on."""
        with self._lock:
            self._running.discard(job)
            self._admit()

    def _admit(self) -> None:
        while self._waiting and len(self._running) < self.slots:
            job = self._waiting.popleft()
            self._running.add(job)
            job.threads = max(1, self.cores // (len(self._running) + len(self._waiting)))
            self._launch(job)

    @staticmethod
    def _launch(job: Job) -> None:
        threading.Thread(target=_run_politely, args=[job], name="cpmp-job", daemon=True).start()


def _run_politely(job: Job) -> None:
    """Let pages, and a browser on the same machine, go before the work and the threads that it starts."""
    if sys.platform == "linux":  # elsewhere, a priority belongs to the whole process
        with suppress(OSError):
            os.nice(_NICENESS)
    job.run()


QUEUE = JobQueue(available_cores())


class JobObserver(Observer):
    """Connects a solve to its job: Stop, the preparing notice, and the latest plan, step and bound."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.plan: Plan | None = None
        self.step: Step | None = None
        self.bound: float | None = None
        self._trace = Trace()
        self._started: float | None = None
        self._displaced: tuple[str, float | None] | None = None

    @property
    def elapsed(self) -> float | None:
        """Seconds since the time limit began to count; None before that."""
        return None if self._started is None else time.perf_counter() - self._started

    @property
    def curve(self) -> list[Progress]:
        """The course of cost and bound, up to this moment."""
        curve = list(self._trace.curve)
        return curve + [last._replace(seconds=self.elapsed or 0.0) for last in curve[-1:]]

    def on_status(self, message: str) -> None:
        if self._displaced is None:
            self._displaced = self.job.message, self.job.fraction
        status = Status(message)
        if status.share is None:
            self.job.report(status, self._displaced[1])
        else:
            self.job.report(status.phase, status.share)

    def on_start(self) -> None:
        if self._displaced is not None:
            self.job.report(*self._displaced)
            self._displaced = None
        self.plan = self.step = self.bound = None
        self._trace, self._started = Trace(), time.perf_counter()

    def on_step(self, step: Step) -> None:
        self.step = step

    def on_plan(self, plan: Plan) -> None:
        self.plan = plan
        self._note_progress()

    def on_bound(self, bound: float) -> None:
        self.bound = bound
        self._note_progress()

    def should_stop(self) -> bool:
        return self.job.should_stop()

    def _note_progress(self) -> None:
        cost = None if self.plan is None else self.plan.objective
        self._trace.add_progress(Progress(self.elapsed or 0.0, cost, self.bound))
