"""What a scenario holds, as a manifest of plain values and back. Every plan that is read is checked."""

import json
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeVar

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
from cpmp_core.scenario.arrays import ArrayReader, ArrayWriter, Reference
from cpmp_core.util.arrays import Ints
from cpmp_core.writers.plan_file import parse_plan_fields, plan_fields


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


FORMAT = 3
_LABELS = ("unit", "count_unit", "currency")  # of places

Entry = dict[str, Any]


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
