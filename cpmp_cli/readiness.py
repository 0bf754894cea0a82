"""A note among the compiled kernels that says for which code and machine they are complete."""

import hashlib
import sys
from contextlib import suppress
from pathlib import Path

import numba
from llvmlite import binding

from cpmp_core.util import atomic_write, jit

_NOTE = "ready.txt"


def fingerprint() -> str:
    """A digest of all that makes numba compile again. That includes a source file's time of change."""
    machine = (binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten())
    sources = [(str(path), path.stat().st_mtime_ns) for path in Path(jit.__file__).parents[1].rglob("*.py")]
    return hashlib.sha256(
        repr((sys.version, numba.__version__, machine, sorted(sources))).encode()
    ).hexdigest()


def is_ready(code: str) -> bool:
    """Whether `mark_ready` was called with this fingerprint, and no kernel has been deleted since."""
    if (root := jit.kernel_cache_root()) is not None:
        with suppress(OSError, ValueError):
            noted, *kernels = (root / _NOTE).read_text("utf-8").splitlines()
            return noted == code and all((root / kernel).exists() for kernel in kernels)
    return False


def mark_ready(code: str) -> None:
    if (root := jit.kernel_cache_root()) is not None:
        with suppress(OSError), atomic_write(root / _NOTE) as draft:
            kernels = [str(path.relative_to(root)) for path in root.rglob("*.nb[ci]")]
            draft.write_text("\n".join([code, *kernels]), "utf-8")
