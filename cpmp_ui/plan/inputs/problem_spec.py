"""From the page's controls to a problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from cpmp_core import Candidates, Dataset, Goal, InputError, Problem, Role, split_oversized
from cpmp_core.feasibility import check_problem
from cpmp_core.util import listing
from cpmp_core.what_if import add_sites, change_sites, with_roles
from cpmp_ui.plan.inputs.edits import Edit, places_of, with_edits
from cpmp_ui.plan.inputs.settings import CapacityRule, Task

_FREE_COUNT_OPTIONS = ("min_sites", "max_sites", "target_share")


@dataclass(frozen=True, kw_only=True)
class ProblemSpec:
    """What the planner asks for.

    `count` is the number of sites in total, to add, to close or to move; None where the goal chooses it.
    Under `Task.CHANGE` it is the number to close, and `added` the number to open.
    """

    dataset: Dataset
    count: int | None
    added: int = 0
    task: Task = Task.TOTAL
    distance: str | None = None
    capacity_rule: CapacityRule = CapacityRule.DATA
    capacity: float = 0.0  # a number, or a target load in per cent
    split: bool = False
    max_distance: float | None = None
    free_placement: bool = False
    edits: tuple[Edit, ...] = ()
    goal: Goal = Goal.AVERAGE
    goal_options: Mapping[str, Any] = field(default_factory=dict)  # keywords of `Problem` for this goal
    min_load: float | None = None
    miles: bool = False
    divisible: bool = False
    allow_unserved: bool = False
    unserved_cost: float | None = None

    def problem(self) -> Problem:
        dataset = replace(self.dataset, candidates=edited_roles(self.dataset, self.edits))
        asked = self._with_task(
            dataset.problem(1, distance=self.distance, free_placement=self.free_placement)
        )
        capacities = {CapacityRule.NONE: math.inf, CapacityRule.NUMBER: self.capacity}
        problem = replace(dataset, candidates=asked.candidates).problem(
            None if self.count is None else asked.p,
            capacity=capacities.get(self.capacity_rule),
            load=self.capacity / 100 if self.capacity_rule is CapacityRule.LOAD else None,
            distance=self.distance,
            max_distance=self.max_distance,
            free_placement=asked.free_placement,
            max_closures=asked.max_closures,
            goal=self.goal,
            miles=self.miles,
            min_load=self.min_load,
            divisible=self.divisible,
            allow_unserved=self.allow_unserved,
            unserved_cost=self.unserved_cost,
            **self.goal_options,
        )
        problem = replace(problem, candidates=_edited(problem.candidates, self.edits, "capacity"))
        if changes := _edits_fact(self.dataset, self.edits):
            problem = replace(problem, provenance=problem.provenance.with_fact("Changed by hand", changes))
        if self.split:
            problem = split_oversized(problem)
        return _without_new_sites(problem) if self.task is Task.CLOSE else problem  # a split adds candidates

    def with_sites(self, p: int) -> Self:
        """The same question for p sites in total. From today's sites, that means closing or adding some."""
        options = {
            name: value for name, value in self.goal_options.items() if name not in _FREE_COUNT_OPTIONS
        }
        goal = Goal.COVERAGE if self.goal is Goal.FEWEST_SITES else self.goal
        fixed = replace(self, goal=goal, goal_options=options, added=0)
        if self.task is Task.TOTAL:
            return replace(fixed, count=p)
        surplus = site_counts(self.dataset, self.edits).standing - p
        return replace(fixed, task=Task.CLOSE if surplus > 0 else Task.ADD, count=abs(surplus))

    def with_goal(self, goal: Goal, **options: Any) -> Self:
        """The same data and rules under another goal."""
        cost = self.unserved_cost if goal.is_sum_of_costs else None
        return replace(self, goal=goal, goal_options=options, unserved_cost=cost)

    def unfixed(self, p: int) -> Self:
        """The question that an evaluation is measured against: the best p sites."""
        free = replace(self, task=Task.TOTAL, count=p)
        counts = site_counts(self.dataset, self.edits)
        if counts.today > counts.required:
            return free
        return replace(free, edits=as_today(self.dataset, self.edits))

    def _with_task(self, problem: Problem) -> Problem:
        count, task = self.count, self.task
        if task is Task.TOTAL:
            return replace(problem, p=count or 1)
        if task is Task.ADD and count is None:  # the goal chooses how many to add
            return with_roles(problem, require=np.intersect1d(problem.today, problem.allowed))
        if task in (Task.ADD, Task.EVALUATE):
            return add_sites(problem, count or 0 if task is Task.ADD else 0)
        if np.isin(problem.today, problem.required).all():
            raise AllProtectedError(
                "All these sites are required, which protects them, so none can close. Release those that "
                "may."
            )
        if count is None:  # the goal chooses among today's sites
            return problem
        added = {Task.CLOSE: 0, Task.MOVE: count, Task.CHANGE: self.added}[task]
        return change_sites(problem, close=count, add=added)


class AllProtectedError(InputError):
    """The question closes sites, but all are required."""


class SiteCounts(NamedTuple):
    today: int
    required: int
    allowed: int

    @property
    def standing(self) -> int:
        """The sites that a question starts from. Without any of today, those are the required ones."""
        return self.today or self.required


class Posed(NamedTuple):
    """A specification's problem, if it has one, and the reason why that cannot be solved, if there is one."""

    problem: Problem | None
    error: InputError | None


def pose(problem_spec: ProblemSpec) -> Posed:
    problem = None
    try:
        problem = problem_spec.problem()
        check_problem(problem)
    except InputError as error:
        return Posed(problem, error.with_traceback(None))
    return Posed(problem, None)


def edited_roles(dataset: Dataset, edits: tuple[Edit, ...]) -> Candidates:
    """The data's candidates, with the roles that the user has given them, and the marks of today's sites."""
    candidates = dataset.candidates or Candidates.from_points(dataset.points)
    return _edited(_edited(candidates, edits, "role"), edits, "today")


def site_counts(dataset: Dataset, edits: tuple[Edit, ...]) -> SiteCounts:
    if dataset.candidates is None and not edits:
        return SiteCounts(0, 0, len(dataset.points))
    candidates = edited_roles(dataset, edits)
    today = 0 if candidates.today is None else int(candidates.today.sum())
    return SiteCounts(
        today, int(np.sum(candidates.role == Role.REQUIRED)), int(np.sum(candidates.role != Role.EXCLUDED))
    )


def as_today(dataset: Dataset, edits: tuple[Edit, ...]) -> tuple[Edit, ...]:
    """The edits under which the required sites are today's instead, and free to close."""
    candidates = edited_roles(dataset, edits)
    required = candidates.ids[candidates.role == Role.REQUIRED]
    return with_edits(dataset, edits, required, role=int(Role.OPTIONAL), today=True)


def _without_new_sites(problem: Problem) -> Problem:
    return with_roles(
        problem, exclude=np.setdiff1d(problem.allowed, np.union1d(problem.today, problem.required))
    )


def _edits_fact(dataset: Dataset, edits: tuple[Edit, ...]) -> str:
    places, parts = places_of(dataset), []
    for words, ids in {
        "required": [edit.id for edit in edits if edit.role == Role.REQUIRED],
        "excluded": [edit.id for edit in edits if edit.role == Role.EXCLUDED],
        "made optional": [edit.id for edit in edits if edit.role == Role.OPTIONAL],
        "marked as today's": [edit.id for edit in edits if edit.today],
        "not counted as today's": [edit.id for edit in edits if edit.today is not None and not edit.today],
        "given its own capacity": [edit.id for edit in edits if edit.capacity is not None],
    }.items():
        if ids and len(names := places.names[np.isin(places.ids, ids)]):
            parts.append(f"{listing(names, len(names))} {words}")
    return "; ".join(parts)


def _edited(candidates: Candidates, edits: tuple[Edit, ...], column: str) -> Candidates:
    changes = {edit.id: getattr(edit, column) for edit in edits if getattr(edit, column) is not None}
    if not changes:
        return candidates
    before = getattr(candidates, column)
    before = np.zeros(len(candidates), bool) if before is None else before
    values = [changes.get(*pair) for pair in zip(candidates.ids, before, strict=True)]
    changed: dict[str, np.ndarray] = {column: np.array(values)}
    return replace(candidates, **changed)  # type: ignore[arg-type]
