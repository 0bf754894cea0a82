"""What if? The plan's sites under other facts, beside the best plan for those, and each site out in turn."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from cpmp_core.executor import Executor, LocalExecutor, threads_for
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan
from cpmp_core.model.problem import Problem
from cpmp_core.model.trace import Trace
from cpmp_core.request.wording import Headline, wording_of
from cpmp_core.running.observer import Observer, SideObserver
from cpmp_core.solve import check_limits, solve
from cpmp_core.study.by_hand import farthest_served, on_sites_alone, quick_search, serves_nearest
from cpmp_core.study.difference import compare_plans, same_problem
from cpmp_core.study.figures import PlanMetrics, measure
from cpmp_core.study.today import at_nearest
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import CpmpError, InfeasibleError, InputError, NoPlanError
from cpmp_core.util.messages import Status, WayOut
from cpmp_core.util.wording import counted, listing, number, upper_first

OUTAGE = "outage"
MAX_SEARCHED_OUTAGES = 25  # sites; with more, an outage is worked out without a search
_FACTORS = (0.01, 100.0)
_BENT_PLAN = "This plan cannot keep every condition, so its sites share places and serve what they can."
_BENT_BEST = "No plan was found that keeps every condition, so sites share places and serve what they can."
_JUDGED_BY = {
    Goal.AVERAGE: "average",
    Goal.COVERAGE: "share",
    Goal.FEWEST_SITES: "share",
    Goal.LONGEST: "longest",
    Goal.COST: "cost",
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
        """The problem under these facts. Its distances stay, and are to be multiplied by `distance`."""
        points = problem.points
        weight = points.weight if self.weight is None else _weights(problem, self.weight)
        demand = weight if np.array_equal(points.demand, points.weight) else points.demand
        count = None if points.count is None or self.weight else points.count * self.demand
        points = replace(points, weight=weight * self.demand, demand=demand * self.demand, count=count)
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
    return weight


def _slowed(problem: Problem, factor: float) -> Problem:
    """Longer trips are the same as shorter limits and a dearer rate, which needs no matrix of distances."""
    if factor == 1:
        return problem
    changes = {
        name: value / factor**power
        for name, declared in problem.declared().items()
        if problem.goal in declared.goals
        and (power := declared.power(problem.goal))
        and (value := getattr(problem, name))
    }
    return replace(problem, **changes)


class Outcome(NamedTuple):
    """What some sites achieve. A figure that does not apply is NaN.

    `share` is that within the problem's reach, and `unserved` is a share too. `shortfall` is the
    demand beyond all the sites' capacities together.
    """

    sites: int
    average: float
    longest: float
    share: float
    cost: float
    unserved: float
    shortfall: float

    @classmethod
    def of(cls, metrics: PlanMetrics, distance: float = 1.0, *, by_weight: bool = False) -> Self:
        """`distance` is the factor of the case."""
        metrics = metrics if by_weight else metrics.heads
        problem, points = metrics.problem, metrics.problem.points
        return cls(
            len(metrics.plan.sites),
            metrics.average * distance if len(metrics.flows.point) else math.nan,
            metrics.longest * distance if len(metrics.flows.point) else math.nan,
            math.nan if problem.within is None else metrics.share_within(problem.within),
            metrics.plan.objective if problem.goal is Goal.COST else math.nan,
            float(points.weight @ metrics.unserved_shares) / (metrics.total_weight or 1.0),
            _shortfall(points.demand.sum(), metrics.capacities.sum()),
        )

    def value(self, goal: Goal) -> float:
        """The figure of `yardstick`."""
        return float(getattr(self, _JUDGED_BY[goal]))

    def rank(self, goal: Goal) -> tuple[float, ...]:
        """Lower is better."""
        value = -self.share if goal.needs_within else self.value(goal)
        return round(self.unserved, 9), value, self.average


def yardstick(metrics: PlanMetrics) -> Headline:
    """The goal's figure where the sites are given, so that their number says nothing."""
    goal = metrics.problem.goal
    return wording_of(Goal.COVERAGE if goal is Goal.FEWEST_SITES else goal).headline(metrics)


def _shortfall(demand: float, capacity: float) -> float:
    return float(demand - capacity) if demand > capacity * (1 + 1e-9) else 0.0


class Trial(NamedTuple):
    """One case: what the plan's sites achieve in it, and what the best plan that was found for it does.

    `dropped` are the positions among the plan's sites that the best plan does without, `best_sites` its
    candidates, and `instead` the names of those that the plan lacks. If none was found, `note` says why.
    """

    case: Case
    kept: Outcome | None
    best: Outcome | None
    dropped: Ints
    best_sites: Ints
    instead: list[str]
    note: str


class Outage(NamedTuple):
    """What the other sites achieve without the one at this position among the plan's."""

    site: int
    outcome: Outcome


@dataclass(frozen=True, eq=False)
class WhatIf:
    """`outages` come with the worst first. `skipped` are those of the cases `asked` for that Stop cut off."""

    asked: tuple[str, ...]
    trials: list[Trial]
    outages: list[Outage]
    outages_keep_loads: bool = True
    skipped: tuple[str, ...] = ()


def parse_cases(cases: Iterable[str]) -> list[Case]:
    """The cases other than the outage. Raises `InputError` for a text that is none."""
    return [Case.parse(text) for text in dict.fromkeys(cases) if not _is_outage(text)]


def checked_cases(problem: Problem, cases: Iterable[str]) -> list[Case]:
    """Like `parse_cases`, but also refuses one that this problem cannot be put in."""
    parsed = parse_cases(cases)
    for case in parsed:
        case.varied(problem)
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
    search: dict[str, Any] = {
        "params": params,
        "time_limit": time_limit,
        "max_iterations": max_iterations,
        "seed": seed,
        "threads": threads_for(executor, threads, max_iterations),
        "observer": SideObserver(observer) if executor.in_process else None,
    }
    jobs: list[Callable[[], Trial | Outage]] = [partial(_trial, problem, plan, x, search) for x in parsed]
    outages, keep_loads = [], True
    if any(map(_is_outage, cases)):
        outages = _outages_at_next_site(measure(problem, plan).heads)
        if not serves_nearest(problem) and (keep_loads := len(outages) <= MAX_SEARCHED_OUTAGES):
            jobs += [partial(_searched_outage, problem, plan, outage, search) for outage in outages]
    results = _results(jobs, executor, observer)
    trials = [result for result in results if isinstance(result, Trial)]
    skipped = [case.name for case in parsed if case not in [trial.case for trial in trials]]
    if len(jobs) > len(parsed):
        searched = [result for result in results if isinstance(result, Outage)]
        outages, keep_loads = (searched, True) if len(searched) == len(outages) else (outages, False)
    outages.sort(key=lambda x: (x.outcome.shortfall, *x.outcome.rank(_outage_goal(problem))), reverse=True)
    return WhatIf(tuple(cases), trials, outages, keep_loads, tuple(skipped))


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


def _trial(problem: Problem, plan: Plan, case: Case, search: dict[str, Any]) -> Trial:
    varied, none = case.varied(problem), np.empty(0, np.int64)
    if _changes_no_choice(problem, varied, case):  # a search could differ only by luck
        outcome = Outcome.of(measure(varied, plan), case.distance)
        return Trial(case, outcome, outcome, none, plan.sites, [], "")
    kept = None
    try:
        held, must_bend = _with_sites(varied, plan.sites, plan.site_xy, search)
        kept = Outcome.of(held, case.distance)
        best, bends = _solved(varied, len(plan.sites), search | {"start": plan})
    except CpmpError as error:
        return Trial(case, kept, None, none, plan.sites, [], error.message.cause)
    note = _BENT_BEST if bends else _BENT_PLAN if must_bend else ""
    if bends == must_bend and not _is_better(best, held):
        return Trial(case, kept, kept, none, plan.sites, [], note)
    change = compare_plans(problem, plan, best.problem, best.plan)
    instead = best.site_names[change.opened].tolist()
    return Trial(case, kept, Outcome.of(best, case.distance), change.closed, best.plan.sites, instead, note)


def _is_better(best: PlanMetrics, held: PlanMetrics) -> bool:
    """Whether other sites gain anything. A tie is no reason to doubt the plan."""
    problem = best.problem
    if problem.goal is Goal.FEWEST_SITES or problem.has_promise:
        if held.share_within(problem.radius) < problem.target_share - 1e-9:
            return True
        if problem.goal is Goal.FEWEST_SITES:
            return len(best.plan.sites) < len(held.plan.sites)
    if problem.serves_most_first and not math.isclose(best.plan.unserved, held.plan.unserved):
        return best.plan.unserved < held.plan.unserved
    return best.plan.objective < held.plan.objective * (1 - 1e-9)


def _changes_no_choice(problem: Problem, varied: Problem, case: Case) -> bool:
    """Whether the case only multiplies every plan's objective by the same factor."""
    return (
        case.weight is None
        and same_problem(problem, _slowed(problem, case.distance))
        and (
            case.demand == 1
            or (serves_nearest(problem) and serves_nearest(varied) and problem.goal is not Goal.COST)
        )
    )


def _with_sites(
    problem: Problem, sites: Ints, site_xy: Floats, search: dict[str, Any]
) -> tuple[PlanMetrics, bool]:
    """The best assignment to these sites, and whether it has to bend the rules."""
    fixed = on_sites_alone(problem, sites, site_xy)
    if serves_nearest(fixed):
        metrics = at_nearest(fixed)
        return metrics, metrics.problem.allow_unserved and not problem.allow_unserved
    limits = quick_search(fixed) if search["max_iterations"] is None else {"params": None}
    return _solved(fixed, len(sites), search | limits)


def _solved(problem: Problem, count: int, search: dict[str, Any]) -> tuple[PlanMetrics, bool]:
    """The best plan or, if the rules allow none, that of `count` sites which serves most; and which it is."""
    with suppress(InfeasibleError, NoPlanError):
        return measure(problem, solve(problem, **search)), False
    bent = replace(
        problem,
        candidates=replace(problem.candidates, min_load=None),
        goal=Goal.COVERAGE if problem.goal is Goal.FEWEST_SITES else problem.goal,
        p=count if problem.goal is Goal.FEWEST_SITES else problem.p,
        target_share=1.0,
        divisible=problem.capacitated,
        allow_unserved=True,
    )
    return measure(bent, solve(bent, **search)), True


def _outage_goal(problem: Problem) -> Goal:
    """A site that is out for a while saves no opening cost, so it is judged by the trips."""
    return Goal.AVERAGE if problem.goal is Goal.COST else problem.goal


def _searched_outage(problem: Problem, plan: Plan, estimate: Outage, search: dict[str, Any]) -> Outage:
    others = np.delete(np.arange(len(plan.sites)), estimate.site)
    if not len(others):
        return estimate
    try:
        held, _ = _with_sites(problem, plan.sites[others], plan.site_xy[others], search)
    except NoPlanError:
        return estimate
    return Outage(estimate.site, Outcome.of(held)._replace(cost=math.nan))


def second_site_share(metrics: PlanMetrics, reach: float) -> float:
    """The share of the weight that has two open sites within this distance."""
    is_backed = _two_nearest(metrics)[2] <= reach * (1 + 1e-12)
    return float(metrics.problem.points.weight[is_backed].sum()) / (metrics.total_weight or 1.0)


def _two_nearest(metrics: PlanMetrics) -> tuple[Ints, Floats, Floats]:
    """For each point: its nearest open site, the distance to that, and the distance to the second nearest."""
    plan = metrics.plan
    fixed = on_sites_alone(metrics.problem, plan.sites, plan.site_xy)
    found, lengths = fixed.nearest(np.arange(len(plan.sites)), 2)
    return found[:, 0], lengths[:, 0], lengths[:, 1] if len(plan.sites) > 1 else np.full(fixed.n, np.inf)


def _outages_at_next_site(metrics: PlanMetrics) -> list[Outage]:
    """Those whom the site serves go to the nearest other one, and the rest stay. All sites in one pass."""
    problem, (point, site, share), before = metrics.problem, metrics.flows, metrics.flow_distances
    count, total = len(metrics.plan.sites), metrics.total_weight or 1.0
    nearest, first, second = _two_nearest(metrics)
    after = np.where(nearest[point] == site, second[point], first[point])
    weight = problem.points.weight[point] * share
    moved = weight * (after <= farthest_served(problem))
    after = np.where(moved > 0, after, 0.0)

    def without_each(old: Floats, new: Floats) -> Floats:
        return old.sum() + np.bincount(site, new - old, count)

    served = without_each(weight, moved).round(9)
    with np.errstate(invalid="ignore", divide="ignore"):
        averages = np.where(served > 0, without_each(weight * before, moved * after) / served, np.nan)
    shares = np.full(count, np.nan)
    if problem.within is not None:
        radii = problem.radii[point]
        shares = without_each(weight * (before <= radii), moved * (after <= radii)) / total
    runner_up, top = np.sort(np.append(metrics.site_longest, 0.0))[-2:]
    longest = np.where(metrics.site_longest == top, float(runner_up), float(top))
    np.maximum.at(longest, site, after)
    unserved = np.maximum(1 - served / total, 0).round(9)
    demand, capacities = problem.points.demand.sum(), metrics.capacities
    return [
        Outage(
            out,
            Outcome(
                count - 1,
                float(averages[out]),
                float(longest[out]) if served[out] else math.nan,
                float(shares[out].round(12)),
                math.nan,
                float(unserved[out]),
                _shortfall(demand, np.delete(capacities, out).sum()) if problem.capacitated else 0.0,
            ),
        )
        for out in range(count)
    ]
