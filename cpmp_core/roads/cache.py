"""Networks, places and matrices kept on disk. A failure here costs time, never the result."""

import hashlib
import os
import time
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpmp_core.roads.network import Network, Segments
from cpmp_core.roads.profile import Mode
from cpmp_core.util.files import DRAFT_SUFFIX, atomic_write, cache_folder

FORMAT = 3  # raise it when the same input would give other arrays
DERIVED_BYTES = 4 * 10**9
_ABANDONED_SECONDS = 3600

Arrays = Mapping[str, NDArray[Any]]


@dataclass
class Cache:
    """A folder of files named after their inputs. Beyond `max_bytes`, the longest unused ones go.

    `notes` gains a message for the user if something cannot be saved.
    """

    folder: Path
    max_bytes: float = np.inf
    notes: list[str] = field(default_factory=list)

    def has(self, key: str) -> bool:
        return os.access(self._path(key), os.R_OK)

    def load(self, key: str) -> Arrays | None:
        """What was saved under this key, or None if it is missing or damaged."""
        try:
            with self._path(key).open("rb") as file, np.load(file) as saved:
                arrays = dict(saved)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        with suppress(OSError):
            self._path(key).touch()
        return arrays

    def save(self, key: str, arrays: Arrays) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._make_room(sum(array.nbytes for array in arrays.values()))
            with atomic_write(self._path(key)) as draft, draft.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
        except OSError as error:
            self.notes[:] = [
                f"Nothing could be saved in the cache folder {cache_folder()} ({error.strerror or error}), "
                "so this work will be repeated next time. Free some space, or set CPMP_CACHE_DIR to another "
                "folder."
            ]

    def load_network(self, key: str, mode: Mode) -> Network | None:
        if (saved := self.load(key)) is None:
            return None
        segments = Segments(*(saved[name] for name in Segments._fields))
        notes, dates = (tuple(saved[name].tolist()) for name in ("notes", "dates"))
        return Network(saved["ids"], saved["xy"], segments, mode, notes=notes, dates=dates)

    def save_network(self, key: str, network: Network) -> None:
        texts = {"notes": np.array(network.notes, np.str_), "dates": np.array(network.dates, np.str_)}
        self.save(key, {"ids": network.ids, "xy": network.xy, **texts, **network.segments._asdict()})

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.npz"

    def _make_room(self, needed: float) -> None:
        with suppress(FileNotFoundError):  # another process is tidying too
            for draft in self.folder.glob(f"*{DRAFT_SUFFIX}"):
                if draft.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                    draft.unlink()
            for path in sorted(self.folder.glob("*.npz"), key=lambda path: -path.stat().st_mtime):
                needed += path.stat().st_size
                if needed > self.max_bytes:
                    path.unlink()


def downloads() -> Cache:
    """What came from a server. It is never dropped, so that it works offline."""
    return Cache(cache_folder() / "roads" / "downloads")


def derived() -> Cache:
    """What can be computed again without a connection."""
    return Cache(cache_folder() / "roads" / "derived", DERIVED_BYTES)


def key_of(*inputs: str | NDArray[Any]) -> str:
    """A file name for whatever follows from these inputs."""
    digest = hashlib.sha256(str(FORMAT).encode())
    for item in inputs:
        digest.update(hashlib.sha256(item.encode() if isinstance(item, str) else item.tobytes()).digest())
    return digest.hexdigest()[:32]
