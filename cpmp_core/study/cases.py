"""What if? The plan's sites under other facts, beside the best plan for those."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from cpmp_core.distances import Matrix
from cpmp_core.executor import Executor, LocalExecutor, threads_for
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import FREE, Plan
from cpmp_core.model.points import Points
from cpmp_core.model.problem import Problem
from cpmp_core.model.trace import Trace
from cpmp_core.readers.tables.numbers import conversion
from cpmp_core.readers.tables.table import Column
from cpmp_core.request.wording import format_amount
from cpmp_core.running.observer import Observer, SideObserver
from cpmp_core.solve import check_limits
from cpmp_core.study.by_hand import serves_nearest
from cpmp_core.study.difference import compare_plans, same_problem
from cpmp_core.study.figures import PlanMetrics, measure
from cpmp_core.study.outages import Outage, diverted_outages, reassigned_outage
from cpmp_core.study.outcome import Outcome, Relaxed, Search, affordable_searches, best_assignment, best_plan
from cpmp_core.study.rollout import Change, Rollout, rollout
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import CpmpError, InputError
from cpmp_core.util.messages import Status, WayOut
from cpmp_core.util.wording import counted, listing, number, upper_first

OUTAGE = "outage"
_FACTORS = (0.01, 100.0)
_NO_PLAN_KEEPS = (
    "No plan was found that keeps every condition, so sites share places and serve what they can."
)
_NO_PLAN_MEETS = "No plan was found that meets the target share, so it is set aside."
_KEPT_CANNOT = "This plan cannot keep every condition, so its sites share places and serve what they can."
_NOTES = {  # by what the plan's sites give up, and what the best plan does
    (Relaxed.TARGET, Relaxed.NOTHING): "This plan misses the target share.",
    (Relaxed.TARGET, Relaxed.TARGET): _NO_PLAN_MEETS,
    (Relaxed.SERVICE, Relaxed.NOTHING): _KEPT_CANNOT,
    (Relaxed.SERVICE, Relaxed.TARGET): f"{_KEPT_CANNOT} {_NO_PLAN_MEETS}",
    (Relaxed.SERVICE, Relaxed.SERVICE): _NO_PLAN_KEEPS,
}


@dataclass(frozen=True)
class Case:
    """Other facts: a column in place of the weights, and factors on demand and on distance."""

    name: str
    weight: str | None = None
    demand: float = 1.0
    distance: float = 1.0

    @classmethod
    def parse(cls, text: str) -> Self:
        """From a text such as "weight=2035", "demand=1.2" or "demand=1.2,distance=1.25"."""
        facts: dict[str, Any] = {}
        for part in re.split(r",\s*(?=(?:weight|demand|distance)\s*=)", text, flags=re.IGNORECASE):
            kind, _, value = (word.strip() for word in part.partition("="))
            if (kind := kind.lower()) not in ("weight", "demand", "distance") or not value or kind in facts:
                raise InputError(
                    f'There is no case "{text}".',
                    WayOut(f"give weight=COLUMN, demand=FACTOR, distance=FACTOR or {OUTAGE}", "cases"),
                )
            facts[kind] = value if kind == "weight" else _factor(kind, value)
        return cls(text, **facts)

    @property
    def label(self) -> str:
        """Such as "20 % more demand"."""
        parts = [] if self.weight is None else [f'weights of "{self.weight}"']
        for factor, more, less in [
            (self.demand, "more demand", "less demand"),
            (self.distance, "longer trips", "shorter trips"),
        ]:
            if factor != 1:
                parts.append(f"{number(round(100 * abs(factor - 1), 6))} % {more if factor > 1 else less}")
        return upper_first(", ".join(parts)) or "Nothing changes"

    def varied(self, problem: Problem) -> Problem:
        """The problem under these facts. Its distances are yet to be multiplied by `distance`."""
        points = problem.points
        weight = points.weight if self.weight is None else _weights(problem, self.weight)
        demand = weight if np.array_equal(points.demand, points.weight) else points.demand
        points = replace(points, weight=weight * self.demand, demand=demand * self.demand, count=None)
        return replace(_slowed(problem, self.distance), points=points)


def _factor(kind: str, text: str) -> float:
    with suppress(ValueError):
        if _FACTORS[0] <= (factor := float(text.replace(",", "."))) <= _FACTORS[1]:
            return factor
    raise InputError(
        f"The {kind} of a case is a factor from {_FACTORS[0]:g} to {_FACTORS[1]:g}, such as 1.2 for "
        f'20 % more, and not "{text}".',
        at_fault=("cases",),
    )


def _weights(problem: Problem, column: str) -> Floats:
    points = problem.points
    weight = points.table.numbers(column)
    if len(gaps := points.names[~((weight >= 0) & np.isfinite(weight))]):
        raise InputError(
            f'The column "{column}" has no number of 0 or more for {counted(len(gaps), "place")}: '
            f"{listing(gaps, len(gaps))}.",
            "fill in those cells, with 0 where there is nobody",
            WayOut("try another column", "cases"),
        )
    if not weight.any():
        raise InputError(f'Every number in the column "{column}" is 0.', WayOut("try another", "cases"))
    weight = weight * _to_the_weights_unit(points, column, weight)
    ratio = weight.sum() / (points.weight.sum() or weight.sum())
    is_load = loads_bind(problem) and np.array_equal(points.demand, points.weight)
    if (is_load or problem.goal is Goal.COST) and not _FACTORS[0] <= ratio <= _FACTORS[1]:
        raise InputError(
            f'The column "{column}" adds up to {number(weight.sum())} and the weights to '
            f"{number(points.weight.sum())}, so it seems to be in another unit.",
            "give it in the weights' unit",
            WayOut("try another column", "cases"),
        )
    return weight


def _to_the_weights_unit(points: Points, heading: str, values: Floats) -> float:
    """The factor that the two headings state. One that is in doubt counts only if the totals bear it out."""
    table, weight = points.table, points.weight
    same = (x for x in table.headings if table.holds_numbers(x) and np.allclose(table.numbers(x), weight))
    own = Column(next(same, points.unit), weight)
    factor, is_sure = conversion(Column(table.heading(heading), values), own)
    if factor is None or not weight.any():
        return 1.0
    return (
        factor if is_sure else min(1.0, factor, key=lambda x: abs(math.log(x * values.sum() / weight.sum())))
    )


def _slowed(problem: Problem, factor: float) -> Problem:
    """Longer trips are the same as shorter limits and delays and a dearer rate, which needs no new matrix."""
    if factor == 1:
        return problem
    distance = problem.distance
    if isinstance(distance, Matrix) and (delays := distance.delays) is not None:
        distance = replace(
            distance, values=distance.values - delays + delays / factor, delays=delays / factor
        )
    return problem.rescaled(1 / factor, distance=distance)


class Trial(NamedTuple):
    """One case. Its figures follow the weights, since the best plan does.

    Attributes
    ----------
    kept, best
        What the plan's sites achieve in it, and the best plan that was found. `note` says why one is None.
    dropped, instead
        The positions among the plan's sites that the best plan does without, and the names of its others.
    closed
        Those of today's sites that the best plan closes.
    """

    case: Case
    kept: Outcome | None
    best: Outcome | None
    dropped: Ints
    instead: list[str]
    closed: Ints
    note: str = ""

    def confirms(self, change: Change) -> bool:
        """Whether the best plan makes this opening, change of size or closing too."""
        if change.opens is None:
            return change.closes in self.closed.tolist()
        return change.opens not in self.dropped.tolist()


@dataclass(frozen=True, eq=False)
class WhatIf:
    """`outages` come with the worst first. `skipped` are those of the cases `asked` for that Stop cut off.

    `rollout` is the order of the changes, where that takes searches.
    """

    asked: tuple[str, ...]
    trials: list[Trial]
    outages: list[Outage]
    rollout: Rollout | None = None
    skipped: tuple[str, ...] = ()


def parse_cases(cases: Iterable[str]) -> list[Case]:
    """The cases other than the outage. Raises `InputError` for a text that is none."""
    return [Case.parse(text) for text in dict.fromkeys(cases) if not _is_outage(text)]


def checked_cases(problem: Problem, cases: Iterable[str]) -> list[Case]:
    """Like `parse_cases`, but also refuses one that this problem cannot be put in."""
    parsed = parse_cases(cases)
    for case in parsed:
        if case.weight is not None:
            _weights(problem, case.weight)
    return parsed


def _is_outage(text: str) -> bool:
    return text.strip().lower() == OUTAGE


def try_cases(
    problem: Problem,
    plan: Plan,
    cases: Iterable[str],
    *,
    params: Mapping[str, object] | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    observer: Observer | None = None,
) -> WhatIf:
    """Try a plan under other facts. `study_plan` describes the arguments."""
    check_limits(time_limit, max_iterations, seed, threads)
    cases, executor, observer = list(cases), executor or LocalExecutor(), observer or Observer()
    parsed, plan = checked_cases(problem, cases), replace(plan, trace=Trace())
    search: Search = {
        "params": params,
        "time_limit": time_limit,
        "max_iterations": max_iterations,
        "seed": seed,
        "threads": threads_for(executor, threads, max_iterations),
        "observer": SideObserver(observer) if executor.in_process else None,
    }
    jobs: list[Callable[[], object]] = [partial(_trial, problem, plan, case, search) for case in parsed]
    outages = diverted_outages(measure(problem, plan)) if any(map(_is_outage, cases)) else []
    if not serves_nearest(problem):
        if len(outages) <= affordable_searches(problem):
            jobs += [partial(reassigned_outage, problem, plan, outage, search) for outage in outages]
        jobs.append(partial(rollout, problem, plan, search))
    results = _results(jobs, executor, observer)
    trials = [result for result in results if isinstance(result, Trial)]
    skipped = [case.name for case in parsed if case not in [trial.case for trial in trials]]
    if len(reassigned := [result for result in results if isinstance(result, Outage)]) == len(outages):
        outages = reassigned
    outages.sort(key=lambda outage: outage.severity(problem.goal), reverse=True)
    order = next((result for result in results if isinstance(result, Rollout)), None)
    return WhatIf(tuple(cases), trials, outages, order, tuple(skipped))


def _results(jobs: list[Callable[[], Any]], executor: Executor, observer: Observer) -> list[Any]:
    """In the order of the jobs. One that was running at Stop is left out, since its search was cut short."""
    done = {}
    if jobs and not observer.should_stop():
        observer.on_status(Status("Trying the cases", share=0.0))
        for position, result in executor.run(jobs):
            if not (executor.in_process and observer.should_stop()):
                done[position] = result
            if observer.should_stop():
                break
            observer.on_status(Status("Trying the cases", share=len(done) / len(jobs)))
    return [done[position] for position in sorted(done)]


def _trial(problem: Problem, plan: Plan, case: Case, search: Search) -> Trial:
    varied = case.varied(problem)
    trial = Trial(case, None, None, np.empty(0, np.int64), [], problem.closed_by(plan.sites))
    if _changes_no_choice(problem, varied, case):  # a search could differ only by luck
        outcome = Outcome.of(measure(varied, plan), case.distance)
        return trial._replace(kept=outcome, best=outcome)
    try:
        kept, kept_relaxed = best_assignment(varied, plan.sites, plan.site_xy, search)
        note = _NOTES.get((kept_relaxed, Relaxed.NOTHING), "")
        trial = trial._replace(kept=Outcome.of(kept, case.distance), note=note)
        best, best_relaxed = best_plan(varied, len(plan.sites), search | {"start": plan})
    except CpmpError as error:
        return trial._replace(note=f"{trial.note} {upper_first(error.message.cause)}".lstrip())
    trial = trial._replace(note=_NOTES.get((kept_relaxed, best_relaxed), note))
    if not (_is_better(best, kept) if best_relaxed == kept_relaxed else best_relaxed < kept_relaxed):
        return trial._replace(best=trial.kept)
    outcome, (dropped, instead) = Outcome.of(best, case.distance), _other_sites(problem, plan, best)
    if not len(dropped) and not instead:  # the longer search has only found a better assignment
        return trial._replace(kept=outcome, best=outcome, note=_NOTES.get((best_relaxed, best_relaxed), ""))
    return trial._replace(
        best=outcome, dropped=dropped, instead=instead, closed=problem.closed_by(best.plan.sites)
    )


def _is_better(best: PlanMetrics, kept: PlanMetrics) -> bool:
    """Whether other sites gain anything. A tie is no reason to doubt the plan."""
    if best.problem.goal is Goal.FEWEST_SITES:
        return len(best.plan.sites) < len(kept.plan.sites)
    if best.problem.serves_most_first and not math.isclose(best.plan.unserved, kept.plan.unserved):
        return best.plan.unserved < kept.plan.unserved
    return best.plan.objective < kept.plan.objective * (1 - 1e-9)


def _other_sites(problem: Problem, plan: Plan, best: PlanMetrics) -> tuple[Ints, list[str]]:
    """The `dropped` and `instead` of a trial. Another size of a site counts as another site."""
    change, site_of = compare_plans(problem, plan, best.problem, best.plan), np.append(problem.site_of, FREE)

    def resized(sites: Ints, others: Ints) -> Ints:
        return np.flatnonzero(np.isin(site_of[sites], site_of[others]) & ~np.isin(sites, others))

    other_sizes = resized(best.plan.sites, plan.sites)
    instead, own_names = (
        list(best.site_names[np.setdiff1d(change.opened, other_sizes)]),
        measure(problem, plan).site_names,
    )
    for name, size in zip(best.site_names[other_sizes], best.capacities[other_sizes], strict=True):
        limit = f"capacity {format_amount(size)}" if size < math.inf else "no limit"
        instead.append(
            f"{name} ({limit})" if name in own_names else name
        )  # a file's sizes have their own names
    return np.union1d(change.closed, resized(plan.sites, best.plan.sites)), instead


def _changes_no_choice(problem: Problem, varied: Problem, case: Case) -> bool:
    """Whether the case leaves all plans in the same ranking."""
    delays = problem.distance.delays if isinstance(problem.distance, Matrix) else None
    is_same_at_any_speed = (delays is None or not np.ptp(delays)) and same_problem(
        problem, problem.rescaled(1 / case.distance)
    )
    is_same_at_any_demand = (
        serves_nearest(problem) and serves_nearest(varied) and problem.goal is not Goal.COST
    )
    return (
        case.weight is None
        and (case.distance == 1 or is_same_at_any_speed)
        and (case.demand == 1 or is_same_at_any_demand)
    )
