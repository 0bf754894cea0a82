"""A scenario as a manifest of plain values. `decode` is the reverse."""

from dataclasses import asdict
from typing import Any

from cpmp_core.distances import Distance, Matrix
from cpmp_core.model.plan import Plan
from cpmp_core.model.points import Candidates, Points
from cpmp_core.model.problem import Problem
from cpmp_core.model.trace import Step
from cpmp_core.request.dataset import Dataset
from cpmp_core.scenario.arrays import ArrayWriter
from cpmp_core.scenario.contents import Scenario
from cpmp_core.writers.plan_file import plan_fields

FORMAT = 3

Entry = dict[str, Any]


def encode(scenario: Scenario, arrays: ArrayWriter) -> Entry:
    return {
        "format": FORMAT,
        "dataset": None if scenario.dataset is None else _dataset(scenario.dataset, arrays),
        "settings": dict(scenario.settings),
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
        "credit": dataset.credit,
        "warnings": dataset.warnings,
        "facts": dataset.facts,
    }


def _problem(problem: Problem, arrays: ArrayWriter) -> Entry:
    return {
        **_shared_fields(problem, arrays),
        **problem.options,
        "provenance": asdict(problem.provenance),
    }


def _shared_fields(source: Dataset | Problem, arrays: ArrayWriter) -> Entry:
    return {
        "name": source.name,
        "p": source.p,
        "points": _places(source.points, arrays),
        "candidates": None if source.candidates is None else _places(source.candidates, arrays),
        "distance": _distance(source.distance, arrays),
    }


def _places(places: Points | Candidates, arrays: ArrayWriter) -> Entry:
    columns = {
        name: arrays.put(column)
        for name, column in places.columns.items()
        if column is not None or name == "xy"
    }
    unit = {"unit": places.unit} if isinstance(places, Points) else {}
    return {"geographic": places.geographic, **unit, "columns": columns}


def _distance(distance: Distance | None, arrays: ArrayWriter) -> Entry | str | None:
    if not isinstance(distance, Matrix):
        return distance
    values = arrays.put(distance.values)
    return {"values": values, "unit": distance.unit, "name": distance.name, "credit": distance.credit}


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
