"""The scenario file: data, settings and named runs in one file that opens on another machine.

It is a ZIP archive of a manifest of plain values, and the arrays that this refers to. Each array is named
after its content, and so stored once. Every plan that is read is checked.
"""

import hashlib
import io
import json
import zlib
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

import numpy as np
from numpy.typing import NDArray

from cpmp_core.distances import Distance, Matrix, Metric
from cpmp_core.model.attributes import Attributes, Deferred, Field
from cpmp_core.model.checker import check_plan
from cpmp_core.model.plan import FREE, UNSERVED, Plan
from cpmp_core.model.points import Candidates, Plants, Points, Role
from cpmp_core.model.problem import OPTIONS, Problem
from cpmp_core.model.provenance import Provenance
from cpmp_core.model.trace import Progress, Step, Trace
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.arrays import Ints
from cpmp_core.util.errors import CpmpError, InputError
from cpmp_core.writers.plan_file import check_format, parse_plan_fields, plan_fields

Entry = dict[str, Any]  # of the manifest
Reference = Entry  # stands for an array

FORMAT = 3
_LABELS = ("unit", "count_unit", "currency")  # of places

SCENARIO_SUFFIX = ".cpmp"
MANIFEST = "scenario.json"
MOST_BYTES = 2_000_000_000  # unpacked
MOST_MANIFEST_BYTES = 200_000_000

_TYPES = {"|b1", "|i1", "|u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8", "<f4", "<f8"}
_TEXT = "text"
_LARGE_FLOATS = 8_000_000  # bytes; such tables hardly shrink, and take long to try


class ArrayWriter:
    """Collects arrays under their names. It takes over those that an `earlier` writer has worked out."""

    def __init__(self, earlier: "ArrayWriter | None" = None) -> None:
        self.members: dict[str, NDArray[Any]] = {}
        self._seen: dict[int, tuple[NDArray[Any], Reference]] = {}  # holding an array keeps its id unique
        self._earlier = {} if earlier is None else earlier._seen

    def put(self, array: NDArray[Any] | None) -> Reference | None:
        """Note the array, and return what stands for it in the manifest."""
        if array is None:
            return None
        if id(array) not in self._seen:
            self._seen[id(array)] = self._earlier.get(id(array)) or (array, _reference(array))
        reference = self._seen[id(array)][1]
        self.members[reference["member"]] = array
        return reference


def content_of(array: NDArray[Any]) -> bytes:
    if array.dtype == object:
        return json.dumps(array.tolist()).encode()
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def is_worth_packing(array: NDArray[Any]) -> bool:
    return array.dtype.kind != "f" or array.nbytes <= _LARGE_FLOATS


def _reference(array: NDArray[Any]) -> Reference:
    kind = _TEXT if array.dtype == object else array.dtype.newbyteorder("<").str
    member = f"arrays/{hashlib.sha256(content_of(array)).hexdigest()[:32]}"
    return {"member": member, "type": kind, "shape": list(array.shape)}


class ArrayReader:
    """Reads each array once. A reference that makes no sense raises a `ValueError` or `LookupError`."""

    def __init__(self, content: Callable[[str], bytes]) -> None:
        self._content = content
        self._read: dict[tuple[str, str], NDArray[Any]] = {}

    def get(self, reference: Reference) -> NDArray[Any]:
        key = reference["member"], reference["type"]
        if key not in self._read:
            self._read[key] = self._load(*key)
        return self._read[key].reshape(reference["shape"])

    def optional(self, reference: Reference | None) -> NDArray[Any] | None:
        return None if reference is None else self.get(reference)

    def _load(self, member: str, kind: str) -> NDArray[Any]:
        content = self._content(member)
        if kind == _TEXT:
            return np.fromiter(map(str, json.loads(content)), object)
        if kind not in _TYPES:
            raise ValueError(f"an array has the unknown type {kind}")
        return np.frombuffer(content, kind).astype(np.dtype(kind).newbyteorder("="))


@dataclass(frozen=True, eq=False)
class NamedRun:
    """A plan, the problem that it solves, and the credit for that problem's points."""

    name: str
    problem: Problem
    plan: Plan
    _: KW_ONLY
    credit: str = ""


@dataclass(frozen=True, eq=False)
class Scenario:
    """`settings` may hold whatever JSON can; tuples come back as lists. They may refer to `files`."""

    dataset: Dataset | None = None
    _: KW_ONLY
    settings: Mapping[str, Any] = field(default_factory=dict)
    runs: tuple[NamedRun, ...] = ()
    files: Mapping[str, NDArray[np.uint8]] = field(default_factory=dict)


def encode(scenario: Scenario, arrays: ArrayWriter) -> Entry:
    return {
        "format": FORMAT,
        "dataset": None if scenario.dataset is None else _dataset(scenario.dataset, arrays),
        "settings": dict(scenario.settings),
        "files": {name: arrays.put(content) for name, content in scenario.files.items()},
        "runs": [
            {
                "name": run.name,
                "credit": run.credit,
                "problem": _problem(run.problem, arrays),
                "plan": _plan(run.plan, arrays),
            }
            for run in scenario.runs
        ],
    }


def _dataset(dataset: Dataset, arrays: ArrayWriter) -> Entry:
    return {
        **_shared_fields(dataset, arrays),
        **Provenance(dataset.facts, dataset.warnings, dataset.credit).to_saved(),
        "sites_before": {kind: x and _places(x, arrays) for kind, x in dataset.sites_before.items()},
    }


def _problem(problem: Problem, arrays: ArrayWriter) -> Entry:
    return {
        **_shared_fields(problem, arrays),
        **problem.options,
        "provenance": problem.provenance.to_saved(),
    }


def _shared_fields(source: Dataset | Problem, arrays: ArrayWriter) -> Entry:
    return {
        "name": source.name,
        "p": source.p,
        "points": _places(source.points, arrays),
        "candidates": None if source.candidates is None else _places(source.candidates, arrays),
        "plants": None if source.plants is None else _places(source.plants, arrays),
        "distance": _distance(source.distance, arrays),
    }


def _places(places: Points | Candidates | Plants, arrays: ArrayWriter) -> Entry:
    columns = {
        name: arrays.put(column)
        for name, column in places.columns.items()
        if column is not None or name == "xy"
    }
    labels = {name: getattr(places, name) for name in _LABELS if hasattr(places, name)}
    table = {"table": _table(places.table, arrays)} if places.table else {}
    return {"geographic": places.geographic, **labels, "columns": columns, **table}


def _table(table: Attributes, arrays: ArrayWriter) -> Entry:
    return {
        "fields": [[heading, *map(arrays.put, each.field)] for heading, each in table.fields.items()],
        "rows": arrays.put(table.rows),
        "outlines": table.outlines and arrays.put(table.outlines.field.cells),
        "shares": arrays.put(table.shares),
    }


def _distance(distance: Distance | None, arrays: ArrayWriter) -> Entry | str | None:
    if not isinstance(distance, Matrix):
        return distance
    tables = {name: arrays.put(getattr(distance, name)) for name in ("values", "from_plants", "delays")}
    return tables | {name: getattr(distance, name) for name in ("unit", "name", "credit", "estimated")}


def _plan(plan: Plan, arrays: ArrayWriter) -> Entry:
    return {
        **plan_fields(plan),
        **{name: arrays.put(getattr(plan, name)) for name in ("sites", "site_xy", "assignment")},
        "steps": [_step(step, arrays) for step in plan.trace.steps],
        "curve": plan.trace.curve,
    }


def _step(step: Step, arrays: ArrayWriter) -> Entry:
    return {
        **{name: getattr(step, name) for name in ("stage", "label", "seconds", "objective", "chain")},
        **{name: arrays.put(getattr(step, name)) for name in ("site_xy", "sites", "assignment", "focus")},
        "facts": dict(step.facts),
        "marks": {name: arrays.put(array) for name, array in step.marks.items()},
    }


Places = TypeVar("Places", Points, Candidates, Plants)


class Decoder:
    """Runs that shared their points or candidates when saved share them again."""

    def __init__(self, arrays: ArrayReader) -> None:
        self._arrays = arrays
        self._places_read: dict[str, Any] = {}

    def scenario(self, manifest: Entry) -> Scenario:
        dataset = None if manifest["dataset"] is None else self._dataset(manifest["dataset"])
        runs = tuple(map(self._run, manifest["runs"]))
        files = {str(name): self._arrays.get(at) for name, at in manifest.get("files", {}).items()}
        return Scenario(dataset, settings=dict(manifest["settings"]), runs=runs, files=files)

    def _dataset(self, entry: Entry) -> Dataset:
        dataset = Dataset(**self._shared_fields(entry), **vars(Provenance.from_saved(entry)))
        if "sites_before" not in entry:
            return replace(dataset, sites_before=_sites_before_in_format_2(dataset))
        before = {str(kind): x and self._places(Candidates, x) for kind, x in entry["sites_before"].items()}
        return replace(dataset, sites_before=before)

    def _run(self, entry: Entry) -> NamedRun:
        saved = entry["problem"]
        options = {name: saved[name] for name in OPTIONS if name in saved}
        provenance = Provenance.from_saved(saved.get("provenance", {}))
        problem = Problem(**options | self._shared_fields(saved), provenance=provenance)
        plan = self._plan(entry["plan"], problem)
        check_plan(problem, plan)
        return NamedRun(str(entry["name"]), problem, plan, credit=str(entry["credit"]))

    def _shared_fields(self, entry: Entry) -> dict[str, Any]:
        candidates, plants = entry["candidates"], entry.get("plants")
        return {
            "name": str(entry["name"]),
            "p": None if entry["p"] is None else int(entry["p"]),
            "points": self._places(Points, entry["points"]),
            "candidates": None if candidates is None else self._places(Candidates, candidates),
            "plants": None if plants is None else self._places(Plants, plants),
            "distance": self._distance(entry["distance"]),
        }

    def _places(self, kind: type[Places], entry: Entry) -> Places:
        key = kind.__name__ + json.dumps(entry)
        if key not in self._places_read:
            columns: dict[str, Any] = {
                name: self._arrays.optional(at) for name, at in entry["columns"].items()
            }
            columns |= {name: entry[name] for name in _LABELS if name in entry}
            if "table" in entry:
                columns["table"] = self._table(entry["table"])
            self._places_read[key] = kind(**columns, geographic=entry["geographic"])
        return self._places_read[key]

    def _table(self, entry: Entry) -> Attributes:
        rows = self._indices(entry["rows"], 0, np.iinfo(np.int64).max)
        last = rows.max()

        def column(reference: Reference, kinds: str) -> NDArray[Any]:
            array = self._arrays.get(reference)
            if array.ndim != 1 or len(array) <= last or array.dtype.kind not in kinds:
                raise ValueError("a column does not fit its table")
            return array

        fields = {
            str(heading): Deferred(Field, column(cells, "fO"), numbers and column(numbers, "f"))
            for heading, cells, numbers in entry["fields"]
        }
        outlines = entry["outlines"] and Deferred(Field, column(entry["outlines"], "O"))
        shares = self._arrays.optional(entry["shares"])
        return Attributes(fields, rows, outlines, shares if shares is None else shares.reshape(rows.shape))

    def _distance(self, entry: Entry | str | None) -> Distance | None:
        if not isinstance(entry, dict):
            return None if entry is None else Metric(entry)
        labels = {key: str(entry[key]) for key in ("unit", "name", "credit")}
        from_plants, delays = (self._arrays.optional(entry.get(name)) for name in ("from_plants", "delays"))
        values, estimated = self._arrays.get(entry["values"]), bool(entry.get("estimated"))
        delays = None if delays is None else delays.reshape(values.shape[1])
        return Matrix(values, from_plants=from_plants, delays=delays, estimated=estimated, **labels)

    def _plan(self, entry: Entry, problem: Problem) -> Plan:
        steps = [self._step(step, problem) for step in entry["steps"]]
        curve = [Progress(float(at), _number(cost), _number(bound)) for at, cost, bound in entry["curve"]]
        sites = self._indices(entry["sites"], FREE, len(problem.candidates))
        site_xy = self._arrays.get(entry["site_xy"])
        if problem.candidates.xy is None:  # a drawing made from a matrix may differ between machines
            site_xy = problem.positions.candidates[sites]
        assignment = self._indices(entry["assignment"], UNSERVED, len(sites))
        return Plan(sites, site_xy, assignment, **parse_plan_fields(entry), trace=Trace(steps, curve))

    def _step(self, entry: Entry, problem: Problem) -> Step:
        site_xy = self._arrays.get(entry["site_xy"])
        limits = {
            "sites": (FREE, len(problem.candidates)),
            "assignment": (-1, len(site_xy)),
            "focus": (0, problem.n),
        }
        indices = {name: self._indices(entry[name], *limits[name]) for name in limits if entry[name]}
        if site_xy.shape[1:] != (2,) or ("assignment" in indices and len(indices["assignment"]) != problem.n):
            raise ValueError("a step of the replay does not fit its problem")
        return Step(
            str(entry["stage"]),
            str(entry["label"]),
            float(entry["seconds"]),
            site_xy,
            indices.get("sites"),
            indices.get("assignment"),
            _number(entry["objective"]),
            bool(entry["chain"]),
            indices.get("focus"),
            {name: float(value) for name, value in entry["facts"].items()},
            {name: self._arrays.get(mark) for name, mark in entry["marks"].items()},
        )

    def _indices(self, reference: Reference, low: int, stop: int) -> Ints:
        array = self._arrays.get(reference)
        if array.dtype.kind != "i" or array.ndim != 1 or not np.all((low <= array) & (array < stop)):
            raise ValueError("an index is out of range")
        return array


def _sites_before_in_format_2(dataset: Dataset) -> dict[str, Candidates | None]:
    """In formats 1 and 2, only the facts say which files there were, and only ids which sites they added."""
    facts, sites = dict(dataset.facts), dataset.sites
    has_own_file = not facts.get("Candidates", "the places").startswith("the places")
    before: dict[str, Candidates | None] = {"candidates": None} if has_own_file else {}
    if "Today's sites" in facts and sites.today is not None:
        places = set(dataset.points.ids.tolist())
        kept = np.array(
            [not id_.startswith("today ") if has_own_file else id_ in places for id_ in sites.ids]
        )
        role = np.where(sites.today & (not has_own_file), Role.OPTIONAL, sites.role)
        before["today"] = replace(sites, role=role, today=None).take(kept) if kept.any() else None
    return before


def _number(value: Any) -> float | None:
    return None if value is None else float(value)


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
