"""Where the jobs of a sweep or a benchmark run: on this machine, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol, TypeVar

from cpmp_core.running.threads import available_cores
from cpmp_core.util.errors import CpmpError, InputError
from cpmp_core.util.messages import WayOut

Result = TypeVar("Result")


class ExecutorError(CpmpError):
    """The jobs could not be run. Results that came before it hold."""


class Executor(Protocol):
    """Jobs take no arguments, and must survive pickling unless they run in this process."""

    @property
    def in_process(self) -> bool:
        """Whether jobs run in the caller's thread, where they can report to an observer."""

    @property
    def threads(self) -> int:
        """The cores that one job can expect to have."""

    def run(self, jobs: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        """Yield each job's position and result as it finishes. Closing the iterator drops the rest."""


def threads_for(executor: Executor, threads: int | None, max_iterations: int | None) -> int:
    """The thread count of each run. Under an iteration limit it is the same anywhere, and so is the plan."""
    if threads is not None:
        return threads
    return executor.threads if max_iterations is None else 1


@dataclass(frozen=True)
class LocalExecutor:
    """Runs jobs on this machine.

    Parameters
    ----------
    jobs
        How many run at a time. More than one run in other processes.
    fresh
        Whether each job gets a new process.

    Raises
    ------
    InputError
        If `jobs` is below 1.
    """

    jobs: int = 1
    _: KW_ONLY
    fresh: bool = False

    def __post_init__(self) -> None:
        if self.jobs < 1:
            raise InputError(f"The number of jobs must be 1 or more, not {self.jobs}.", at_fault=("jobs",))

    @property
    def in_process(self) -> bool:
        return self.jobs == 1 and not self.fresh

    @property
    def threads(self) -> int:
        return max(available_cores() // self.jobs, 1)

    def run(self, jobs: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        if self.in_process:
            return ((position, job()) for position, job in enumerate(jobs))
        return self._run_in_pool(jobs)

    def _run_in_pool(self, jobs: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        strangers = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(
            self.jobs,
            multiprocessing.get_context("spawn"),  # the MIP solvers hang after a fork
            initializer=_prepare_worker,
            max_tasks_per_child=1 if self.fresh else None,
        )
        pending = {}
        try:
            pending = {pool.submit(job): position for position, job in enumerate(jobs)}
            for future in as_completed(pending):
                yield pending.pop(future), future.result()
        except BrokenProcessPool:
            raise ExecutorError(
                "A worker process ended unexpectedly, perhaps for lack of memory.",
                WayOut("run fewer jobs at a time", "jobs"),
                'in a script keep the work under `if __name__ == "__main__":`',
            ) from None
        finally:
            if pending:  # a pool has no way to end a job that has started
                for worker in set(multiprocessing.active_children()) - strangers:
                    worker.terminate()
            pool.shutdown()


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive one that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if (parent := multiprocessing.parent_process()) is not None:
        exit_after(parent.join)


def exit_after(wait: Callable[[], object]) -> None:
    """End this process at once when `wait` returns, whatever it is doing then."""

    def watch() -> None:
        wait()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@dataclass(frozen=True)
class DaskExecutor:
    """Runs jobs on an existing cluster, whose workers need this package.

    The scheduler gives the jobs of a lost worker to the others. Nothing connects until jobs are run; a
    missing Dask or a cluster that fails then raises `ExecutorError`.

    Parameters
    ----------
    address
        The scheduler's, such as tcp://127.0.0.1:8786.
    patience
        The seconds to wait for the scheduler to answer, and for a worker to join while there is none.
    """

    address: str
    _: KW_ONLY
    patience: float = 20.0
    in_process = False
    threads = 1  # Dask gives each job one of a worker's threads

    def run(self, jobs: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        with self._connect() as client:
            from distributed import KilledWorker
            from distributed.client import FutureCancelledError

            pending = {client.submit(job, key=f"cpmp-{uuid.uuid4().hex}"): at for at, job in enumerate(jobs)}
            try:
                while pending:
                    for future in self._finished(client, list(pending)):
                        with suppress(TimeoutError):  # the result went with its worker, and is made again
                            result = future.result(timeout=self.patience)
                            yield pending.pop(future), result
            except KilledWorker:
                raise ExecutorError(
                    "One job has ended several workers in a row, perhaps for lack of memory. "
                    "Give the workers more, or see their logs."
                ) from None
            except (FutureCancelledError, OSError):
                raise ExecutorError(f"The connection to the scheduler at {self.address} was lost.") from None

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise ExecutorError(
                "A cluster needs Dask, which is not installed. Run: pip install 'cpmp-studio[dask]'"
            ) from None
        if not self.address.strip():  # Dask would start a cluster of its own
            raise InputError("The scheduler's address is empty. Give one such as tcp://127.0.0.1:8786.")
        try:
            return Client(self.address, timeout=self.patience, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError):
            raise ExecutorError(
                f"No Dask scheduler answers at {self.address}. Check the address, which looks like "
                "tcp://127.0.0.1:8786, or leave it out to run on this machine."
            ) from None

    def _finished(self, client: Any, futures: list[Any]) -> list[Any]:
        """Wait until some are done, but not for ever on a cluster with no workers."""
        last_seen = time.monotonic()
        while not (done := [future for future in futures if future.done()]):
            if client.status != "running":
                raise ConnectionError
            if time.monotonic() - last_seen > 1 and client.nthreads():
                last_seen = time.monotonic()
            if time.monotonic() - last_seen > self.patience:
                raise ExecutorError(
                    f"The cluster at {self.address} has no workers. Start one, and try again."
                )
            time.sleep(0.05)
        return done
