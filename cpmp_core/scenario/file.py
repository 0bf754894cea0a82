"""The container: a ZIP archive of one JSON manifest and the arrays that it refers to."""

import io
import json
import zlib
from functools import partial
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

import numpy as np

from cpmp_core.scenario.arrays import ArrayReader, ArrayWriter, content_of, is_worth_packing
from cpmp_core.scenario.manifest import FORMAT, Decoder, Scenario, encode
from cpmp_core.util.errors import CpmpError, InputError
from cpmp_core.writers.plan_file import check_format

SCENARIO_SUFFIX = ".cpmp"
MANIFEST = "scenario.json"
MOST_BYTES = 2_000_000_000  # unpacked
MOST_MANIFEST_BYTES = 200_000_000

# What the ZIP, JSON and array readers raise on bytes that are not what they expect.
DAMAGE = (
    BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ArithmeticError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
)


def dump_scenario(scenario: Scenario) -> bytes:
    """The content of a scenario file. Arrays that runs have in common are stored once.

    Parameters
    ----------
    scenario
        Data, settings and runs.

    Returns
    -------
    bytes
        A ZIP archive.

    Raises
    ------
    InputError
        If it is too large, or a setting is no plain value.
    """
    content = io.BytesIO()
    with ZipFile(content, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        arrays = ArrayWriter()
        manifest = manifest_text(scenario, arrays)
        for member, array in arrays.members.items():
            archive.writestr(member, content_of(array), None if is_worth_packing(array) else ZIP_STORED)
        archive.writestr(MANIFEST, manifest)
        _check_size(archive, MOST_BYTES)
    return content.getvalue()


def manifest_text(scenario: Scenario, arrays: ArrayWriter) -> str:
    return json.dumps(encode(scenario, arrays), default=_plain)


def load_scenario(source: bytes | str | Path, *, most_bytes: int = MOST_BYTES) -> Scenario:
    """Read a scenario whole.

    Parameters
    ----------
    source
        A file's content or its path.
    most_bytes
        The limit on its unpacked size.

    Returns
    -------
    Scenario
        Each plan in it has passed the checker.

    Raises
    ------
    InputError
        If the file is damaged, too large or of a later format.
    """
    try:
        content = Path(source).read_bytes() if isinstance(source, str | Path) else source
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
    try:
        with ZipFile(io.BytesIO(content)) as archive:
            return _read(archive, most_bytes)
    except InputError:
        raise
    except DAMAGE:
        raise InputError(
            f"This file is damaged, or is not a scenario. Choose a {SCENARIO_SUFFIX} file that CPMP Studio "
            "saved, or copy it again."
        ) from None


def _read(archive: ZipFile, most_bytes: int) -> Scenario:
    if any(member.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for member in archive.infolist()):
        raise ValueError("a member is packed in a way that cannot be unpacked piecewise")
    _check_size(archive, most_bytes)
    manifest = json.loads(_read_member(archive, MANIFEST))
    check_format(manifest["format"], FORMAT, "This scenario")
    try:
        return Decoder(ArrayReader(partial(_read_member, archive))).scenario(manifest)
    except CpmpError as error:
        raise InputError(f"This scenario is damaged, and was not opened. {error}") from None


def _check_size(archive: ZipFile, most_bytes: int) -> None:
    size = sum(member.file_size for member in archive.infolist())
    for what, actual, most in [
        ("This scenario", size, most_bytes),
        ("This scenario's list of runs", archive.getinfo(MANIFEST).file_size, MOST_MANIFEST_BYTES),
    ]:
        if actual > most:
            raise InputError(
                f"{what} is too large: {actual / 1e6:,.1f} MB unpacked; the limit is {most / 1e6:,.1f} MB. "
                "Save it with fewer runs."
            )


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise InputError(f"A scenario's settings hold only texts, numbers and lists, not {type(value).__name__}.")


def _read_member(archive: ZipFile, member: str) -> bytes:
    """Read no more than the size that the archive states."""
    with archive.open(member) as stream:
        return stream.read(archive.getinfo(member).file_size + 1)
