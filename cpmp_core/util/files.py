"""Where the product keeps files, and how it writes one: whole, or not at all."""

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_cache_path, user_data_path

from cpmp_core.util.errors import InputError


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


def check_writable(path: Path) -> None:
    """Raise an `InputError` now if `write_file` is bound to fail later. Nothing is changed."""
    with writing(path):
        if path.is_dir():
            raise OSError(errno.EISDIR, "it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        if not _is_stream(path):
            folder = path.resolve().parent
            if not folder.is_dir():
                raise OSError(errno.ENOENT, f"there is no folder {path.parent}")
            check_takes_files(folder)


def make_folder(path: Path) -> None:
    """Make sure that the folder exists and takes files."""
    with writing(path):
        path.mkdir(parents=True, exist_ok=True)
        check_takes_files(path)


def write_file(path: Path, content: bytes) -> None:
    """Replace the file whole, or not at all."""
    check_writable(path)
    with writing(path):
        if _is_stream(path):
            path.write_bytes(content)
            return
        target = path.resolve()
        with atomic_write(target) as draft:
            draft.write_bytes(content)
            if target.exists():
                shutil.copymode(target, draft)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder, for a library that works only on files."""
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            yield Path(folder)
    except OSError as error:
        raise InputError(
            f"A temporary file could not be written: {error.strerror or error}. Free some disk space, or set "
            "TMPDIR to another folder."
        ) from error


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into an `InputError` that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None


def _is_stream(path: Path) -> bool:
    """A pipe or a device, such as /dev/stdout, is written to and never replaced."""
    return path.exists() and (not path.is_file() or str(path.parent) in ("/dev", "/dev/fd"))
