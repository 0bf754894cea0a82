"""The compiled kernels on disk, and the locks by which a process waits for those that another is compiling.

numba notices a change to a kernel's own file, but not to a kernel that it calls in another file, and would
then run stale code. So each module's cache folder is named after a digest of every source it depends on,
and of the numbers that it imports.
"""

import hashlib
import os
import shutil
import sqlite3
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numba
from llvmlite import binding
from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator

from cpmp_core.util.files import atomic_write, cache_folder, check_takes_files

PATIENCE_SECONDS = 300.0  # the holder of a lock may have been suspended
_POLL_SECONDS = 0.1
_ROOM_FOR_KERNELS = 100_000_000  # bytes
_NOTE = "ready.txt"  # says for which code and machine the cache is complete
_DECORATORS = "cpmp_core.util.jit"  # every kernel depends on their options


class _DigestLocator(_CacheLocator):
    """Finds a kernel by what it was compiled from, wherever and whenever its source was written."""

    def __init__(self, function: Any, path: str) -> None:
        self._py_file = path
        self._folder = _kernel_folder(function.__module__)
        self._line = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Any, path: str) -> Self | None:
        return None if kernel_cache_root() is None else cls(function, path)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> int:
        return 0  # the folder's name changes with the source

    def get_disambiguator(self) -> str:
        return str(self._line)


class _DigestCacheImpl(CompileResultCacheImpl):
    _locator_classes = [_DigestLocator]  # noqa: RUF012


class KernelCache(FunctionCache):
    """A cache that is damaged, or on a full disk, costs a compilation, not the run."""

    _impl_class = _DigestCacheImpl

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()  # empties this kernel's index, which saving would read too
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # an index that could not be emptied is still damaged
            super().save_overload(sig, data)


@cache
def _kernel_folder(module: str) -> Path:
    root = kernel_cache_root()
    assert root is not None
    digest = hashlib.sha256()
    for name in sorted(_dependencies(module, {_DECORATORS})):
        digest.update(name.encode() + Path(sys.modules[name].__file__ or "").read_bytes())
        digest.update(repr(frozen_numbers(name)).encode())
    return root / digest.hexdigest()[:16]


def _dependencies(module: str, found: set[str]) -> set[str]:
    """Add `module`, and the modules whose kernels and named tuples it imports, to `found`."""
    found.add(module)
    for value in list(vars(sys.modules[module]).values()):
        if hasattr(value, "py_func") or (isinstance(value, type) and issubclass(value, tuple)):
            source = value.__module__
            if source.startswith("cpmp_core.") and source not in found:
                _dependencies(source, found)
    return found


@cache
def frozen_numbers(module: str) -> list[tuple[str, object]]:
    """The numbers that a module's kernels can freeze, as they stand when its first kernel is defined."""

    def is_numeric(value: object) -> bool:
        return all(map(is_numeric, value)) if isinstance(value, tuple) else isinstance(value, Real)

    return [(name, value) for name, value in vars(sys.modules[module]).items() if is_numeric(value)]


@cache
def kernel_cache_root() -> Path | None:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    usual = [Path(__file__).parents[1] / "__pycache__" / "kernels", cache_folder() / "kernels"]
    for root in [Path(chosen)] if chosen else usual:
        with suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            check_takes_files(root)
            return root
    return None


def fingerprint() -> str:
    """A digest of all that makes numba compile again. That includes a source file's time of change."""
    machine = (binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten())
    sources = [(str(path), path.stat().st_mtime_ns) for path in Path(__file__).parents[1].rglob("*.py")]
    return hashlib.sha256(
        repr((sys.version, numba.__version__, machine, sorted(sources))).encode()
    ).hexdigest()


def is_ready(code: str) -> bool:
    """Whether `mark_ready` was called with this fingerprint, and its kernels are still whole."""
    if (root := kernel_cache_root()) is not None:
        with suppress(OSError, ValueError):
            noted, *kernels = (root / _NOTE).read_text("utf-8").splitlines()
            return noted == code and all(_entry(root, root / x.partition(" ")[2]) == x for x in kernels)
    return False


def mark_ready(code: str) -> None:
    if (root := kernel_cache_root()) is not None:
        with suppress(OSError), atomic_write(root / _NOTE) as draft:
            kernels = [_entry(root, path) for path in root.rglob("*.nb[ci]")]
            draft.write_text("\n".join([code, *kernels]), "utf-8")


def _entry(root: Path, kernel: Path) -> str:
    return f"{kernel.stat().st_size} {kernel.relative_to(root)}"


def is_worth_preparing() -> bool:
    """Whether kernels are missing, and another process could hand them over through the cache."""
    root = kernel_cache_root()
    has_room = root is not None and shutil.disk_usage(root).free >= _ROOM_FOR_KERNELS
    return has_room and not is_ready(fingerprint())


@contextmanager
def kernel_lock(
    name: str, *, exclusive: bool = False, on_wait: Callable[[], None] | None = None
) -> Iterator[None]:
    """Hold the lock of this name. `on_wait` is called once if another process is in the way.

    A lock is an empty SQLite file, which gives shared and exclusive locks on every system, and releases them
    when their process dies. It only saves work: where it cannot be had, the caller goes on without it.
    """
    with ExitStack() as stack:
        if (root := kernel_cache_root()) is not None:
            with suppress(sqlite3.Error):
                lock = sqlite3.connect(root / f"{name}.lock", timeout=0, isolation_level=None)
                stack.enter_context(closing(lock))
                deadline = time.monotonic() + PATIENCE_SECONDS
                while not _acquire(lock, exclusive) and time.monotonic() < deadline:
                    if on_wait is not None:
                        on_wait()
                        on_wait = None
                    time.sleep(_POLL_SECONDS)
        yield


def _acquire(lock: sqlite3.Connection, exclusive: bool) -> bool:
    try:
        lock.execute("PRAGMA journal_mode = MEMORY").fetchall()  # so that nothing is written
        lock.execute("BEGIN EXCLUSIVE" if exclusive else "BEGIN")
        lock.execute("SELECT count(*) FROM sqlite_master").fetchall()
    except sqlite3.OperationalError as error:
        lock.rollback()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        return False
    return True
