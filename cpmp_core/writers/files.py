"""Writing files so that a failure leaves the earlier file as it was."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cpmp_core.util.errors import InputError
from cpmp_core.util.files import atomic_write, check_takes_files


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
