"""Where the product keeps files, and how it replaces one so that no reader ever sees half of it."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_cache_path, user_data_path


def cache_folder() -> Path:
    """The user's cache folder, or CPMP_CACHE_DIR. It may not exist yet, and may be unwritable."""
    return Path(os.environ.get("CPMP_CACHE_DIR") or user_cache_path("cpmp-studio", appauthor=False))


def work_folder() -> Path:
    """The user's data folder, or CPMP_WORK_DIR, for saved work. It may not exist yet."""
    return Path(os.environ.get("CPMP_WORK_DIR") or user_data_path("cpmp-studio", appauthor=False))


def data_folder() -> Path:
    """The bundled data: beside the package in a checkout, inside it in a wheel."""
    package = Path(__file__).parents[1]
    installed = package / "_data"
    return installed if installed.is_dir() else package.parent / "data"


DRAFT_SUFFIX = ".part"


def check_takes_files(folder: Path) -> None:
    """Raise an `OSError` unless a file can be made in the folder.

    `tempfile` will not do: on Windows, Python 3.11 and 3.12 take a refusal for a clash of names, and try
    other names almost without end.
    """
    probe = folder / f".{uuid.uuid4().hex}{DRAFT_SUFFIX}"
    probe.touch(exist_ok=False)
    probe.unlink()


@contextmanager
def atomic_write(target: Path) -> Iterator[Path]:
    """A path beside `target` to write to. It takes the target's place if the block ends without an error."""
    draft = target.with_name(f".{uuid.uuid4().hex}{DRAFT_SUFFIX}")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
