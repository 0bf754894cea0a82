"""A manifest back into a scenario. Nothing in it is trusted: every plan goes through the checker."""

import json
from typing import Any, TypeVar

import numpy as np

from cpmp_core.distances import Distance, Matrix, Metric
from cpmp_core.model.checker import check_plan
from cpmp_core.model.plan import FREE, UNSERVED, Plan
from cpmp_core.model.points import Candidates, Points
from cpmp_core.model.problem import OPTIONS, Problem
from cpmp_core.model.provenance import Provenance
from cpmp_core.model.trace import Progress, Step, Trace
from cpmp_core.request.dataset import Dataset
from cpmp_core.scenario.arrays import ArrayReader, Reference
from cpmp_core.scenario.contents import NamedRun, Scenario
from cpmp_core.scenario.encode import Entry
from cpmp_core.util.arrays import Ints
from cpmp_core.writers.plan_file import parse_plan_fields

Places = TypeVar("Places", Points, Candidates)


class Decoder:
    """Runs that shared their points or candidates when saved share them again."""

    def __init__(self, arrays: ArrayReader) -> None:
        self._arrays = arrays
        self._places_read: dict[str, Any] = {}

    def scenario(self, manifest: Entry) -> Scenario:
        dataset = None if manifest["dataset"] is None else self._dataset(manifest["dataset"])
        runs = tuple(map(self._run, manifest["runs"]))
        return Scenario(dataset, settings=dict(manifest["settings"]), runs=runs)

    def _dataset(self, entry: Entry) -> Dataset:
        notes = Provenance.from_saved(entry)
        return Dataset(
            **self._shared_fields(entry),
            credit=str(entry["credit"]),
            warnings=notes.warnings,
            facts=notes.facts,
        )

    def _run(self, entry: Entry) -> NamedRun:
        saved = entry["problem"]
        options = {name: saved[name] for name in OPTIONS if name in saved}
        provenance = Provenance.from_saved(saved.get("provenance", {}))
        problem = Problem(**options | self._shared_fields(saved), provenance=provenance)
        plan = self._plan(entry["plan"], problem)
        check_plan(problem, plan)
        return NamedRun(str(entry["name"]), problem, plan, credit=str(entry["credit"]))

    def _shared_fields(self, entry: Entry) -> dict[str, Any]:
        candidates = entry["candidates"]
        return {
            "name": str(entry["name"]),
            "p": None if entry["p"] is None else int(entry["p"]),
            "points": self._places(Points, entry["points"]),
            "candidates": None if candidates is None else self._places(Candidates, candidates),
            "distance": self._distance(entry["distance"]),
        }

    def _places(self, kind: type[Places], entry: Entry) -> Places:
        key = kind.__name__ + json.dumps(entry)
        if key not in self._places_read:
            columns: dict[str, Any] = {
                name: self._arrays.optional(at) for name, at in entry["columns"].items()
            }
            if "unit" in entry:
                columns["unit"] = entry["unit"]
            self._places_read[key] = kind(**columns, geographic=entry["geographic"])
        return self._places_read[key]

    def _distance(self, entry: Entry | str | None) -> Distance | None:
        if not isinstance(entry, dict):
            return None if entry is None else Metric(entry)
        labels = {key: str(entry[key]) for key in ("unit", "name", "credit")}
        return Matrix(self._arrays.get(entry["values"]), **labels)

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


def _number(value: Any) -> float | None:
    return None if value is None else float(value)
