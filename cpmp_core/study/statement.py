"""All that the page, the report and the workbook say about a decision, worked out once."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from inspect import signature
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cpmp_core.model.checker import check_plan, usable
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import FREE, Plan
from cpmp_core.model.problem import Problem
from cpmp_core.model.provenance import Provenance
from cpmp_core.readers.summary import with_columns_used
from cpmp_core.request.wording import (
    Kind,
    distance_noun,
    format_figure,
    format_reach,
    format_share,
    weight_noun,
)
from cpmp_core.study.alternatives import SiteOptions, equal_choices, site_options, unused_sites
from cpmp_core.study.by_hand import serves_nearest
from cpmp_core.study.cases import OUTAGE, Case, WhatIf, try_cases
from cpmp_core.study.description import basis, conditions, distance_caveat, method, question
from cpmp_core.study.difference import Difference, compare_plans
from cpmp_core.study.figures import PlanMetrics, measure, summary_sentence
from cpmp_core.study.groups import Grouping, checked_bands, group_by, group_figures, round_bands
from cpmp_core.study.names import candidate_names, name_list
from cpmp_core.study.outages import second_site_share
from cpmp_core.study.outcome import Outcome, yardstick
from cpmp_core.study.rollout import Change, Rollout, changes_of, rollout
from cpmp_core.study.territories import Territories, territories
from cpmp_core.study.today import AGAINST_BEST, Baseline, baseline, movers, without_promise
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.wording import counted, round_figure, upper_first

OPENS, STAYS, CLOSES, RESIZES = "Opens", "Stays", "Closes", "Changes size"
Record: TypeAlias = dict[str, Any]
_NOTABLE = 0.25  # the share by which a catchment must change to be mentioned
# The cached properties of a `Decision` that no question changes.
_OF_THE_PLAN = ("metrics", "today", "difference", "options", "ties", "territories", "_rollout", "unpromised")


class Figure(NamedTuple):
    """One line of today against the plan. `today` is None where there are no sites of today."""

    label: str
    kind: Kind
    today: float | None
    plan: float


@dataclass(frozen=True, eq=False)
class Decision:
    """A plan with the questions that were put to it. `study_plan` makes one.

    Attributes
    ----------
    within
        The distance to report the share within, where the problem has none.
    by, bands
        How the places are grouped, and the distances of the groups' shares; by default three round ones.
    what_if
        The cases that the plan was tried in.
    """

    problem: Problem
    plan: Plan
    within: float | None = None
    by: tuple[Grouping, ...] = ()
    bands: tuple[float, ...] = ()
    what_if: WhatIf | None = None

    def asking(self, **questions: Any) -> "Decision":
        """The same plan with other questions, and with what has been worked out about the plan alone."""
        other = replace(self, **questions)
        vars(other).update({name: known for name, known in vars(self).items() if name in _OF_THE_PLAN})
        return other

    @cached_property
    def metrics(self) -> PlanMetrics:
        """By the weights, as the goal has it."""
        return measure(self.problem, self.plan)

    @property
    def people(self) -> PlanMetrics:
        """By what the figures count."""
        return self.metrics.heads

    @property
    def default_title(self) -> str:
        return f"{self.problem.name or 'Plan'}: {counted(len(self.plan.sites), 'site')}"

    @property
    def question(self) -> str:
        return question(self.problem, self.plan.request)

    @property
    def conditions(self) -> list[str]:
        return conditions(self.problem, self.plan.request)

    @property
    def method(self) -> str:
        return method(self.plan)

    @cached_property
    def closed(self) -> Ints:
        """Today's sites that close, as candidates."""
        return self.problem.closed_by(self.plan.sites)

    @cached_property
    def closed_names(self) -> list[str]:
        return candidate_names(self.problem, self.closed)

    @cached_property
    def statuses(self) -> list[str]:
        """For each open site, whether it opens, stays, or stays in another size."""
        sites = self.plan.sites
        is_kept = self.problem.keeps_today[sites] & (sites != FREE)
        return list(
            np.select([np.isin(sites, self.problem.today), is_kept], [STAYS, RESIZES], OPENS).tolist()
        )

    @cached_property
    def names_by_change(self) -> dict[str, list[str]]:
        """The sites that close, open and stay. It is empty where there are no sites of today."""
        if not len(self.problem.today):
            return {}
        names = {
            status: sorted(
                map(self._name_in_changes, np.flatnonzero(np.equal(self.statuses, status)).tolist())
            )
            for status in (OPENS, RESIZES, STAYS)
            if status != RESIZES or status in self.statuses
        }
        return {CLOSES: sorted(self.closed_names), **names}

    def _name_in_changes(self, site: int) -> str:
        """An open site's name or, if it changes size, both of them: "Kassel S to Kassel L"."""
        name, problem = self.metrics.site_names[site], self.problem
        if self.statuses[site] != RESIZES:
            return str(name)
        earlier = problem.today[problem.site_of[problem.today] == problem.site_of[self.plan.sites[site]]]
        return f"{self._today_names[int(earlier[0])]} to {name}"

    @property
    def changes(self) -> dict[str, list[str]]:
        """The sites that close, open or change size, where there are any."""
        return {status: names for status, names in self.names_by_change.items() if names and status != STAYS}

    @cached_property
    def today(self) -> Baseline | None:
        """None without sites of today, or if the plan has just these and the real allocation is unknown."""
        is_unchanged = not self.changes and self.problem.points.served_by is None
        return None if not len(self.problem.today) or is_unchanged else baseline(self.problem)

    def of_each_site(self, amounts: Floats) -> Floats:
        """For each open site, its entry in a list of today's sites; NaN for one that opens."""
        assert self.today is not None
        site_of, known = self.problem.site_of, np.full(len(self.problem.candidates), np.nan)
        known[site_of[self.today.metrics.plan.sites]] = amounts
        return np.where(self.plan.sites == FREE, np.nan, known[site_of[self.plan.sites]])

    @property
    def saving(self) -> str:
        """Under the goal cost: the plan's total against today's, where both serve as much or pay for it."""
        if self.problem.goal is not Goal.COST or self.today is None:
            return ""
        today = self.today.metrics.plan
        if self.problem.unserved_cost is None and not math.isclose(today.unserved, self.plan.unserved):
            return ""
        saved, before = today.objective - self.plan.objective, self.format("money", today.objective)
        if abs(saved) <= 1e-9 * today.objective:
            return "The plan costs as much as today."
        size = self.format("money", abs(saved))
        if today.objective:
            size += f" ({format_share(abs(saved) / today.objective)})"
        return (
            f"The plan saves {size} of today's {before}."
            if saved > 0
            else f"The plan costs {size} more than today's {before}."
        )

    @property
    def plants_exceeded(self) -> str:
        """The plants that would have to supply more than their capacity, which limits no plan."""
        plants, supplied = self.problem.plants, self.metrics.inbound.sum(axis=1)
        if plants is None or plants.capacity is None or not len(supplied):
            return ""
        over = [
            f"{plants.names[x]} would supply {self.format('amount', supplied[x])} against its "
            f"{self.format('amount', plants.capacity[x])}"
            for x in np.flatnonzero(supplied > usable(plants.capacity))
        ]
        return f"The plants' capacities are not kept: {name_list(over, 5)}." if over else ""

    @cached_property
    def unpromised(self) -> PlanMetrics | None:
        """The best plan that a brief search finds without the target share; None where there is none."""
        return without_promise(self.problem, self.plan) if self.problem.has_promise else None

    @cached_property
    def catchments(self) -> str:
        """The sites that stay and whose catchment grows or shrinks most, if it does so by much."""
        if self.today is None:
            return ""
        before, after = self.of_each_site(self.today.metrics.heads.catchments), self.people.catchments
        growth = np.nan_to_num(after - before)
        notable = np.flatnonzero(np.abs(growth) > _NOTABLE * before)
        sentences = []
        for verb, sign in [("grows", 1), ("shrinks", -1)]:
            sites = sorted(
                (site for site in notable if sign * growth[site] > 0), key=lambda x: -abs(growth[x])
            )
            spans = [
                f"{self.metrics.site_names[site]} from {self.format('amount', before[site])} to "
                f"{self.format('weight', after[site])}"
                for site in sites
            ]
            if spans:
                more = f"; and {len(spans) - 3:,} more" if len(spans) > 3 else ""
                sentences.append(f"The catchment {verb} at {'; '.join(spans[:3])}{more}.")
        return " ".join(sentences)

    @cached_property
    def difference(self) -> Difference | None:
        if self.today is None:
            return None
        return compare_plans(self.today.metrics.problem, self.today.metrics.plan, self.problem, self.plan)

    @property
    def summary(self) -> str:
        """What the plan achieves and how sure that is, with what a reader must know to take it rightly."""
        sentences = [f"{summary_sentence(self.problem, self.plan)}."]
        if caveat := distance_caveat(self.problem):
            sentences.append(f"That is measured {caveat}.")
        if self.people is not self.metrics:
            others = {
                "the promise": self.problem.has_promise,
                "the cases": self.what_if and self.what_if.trials,
            }
            subjects = ["The goal", *filter(others.get, others)]
            subject = f"{_joined(subjects)} {'follow' if len(subjects) > 1 else 'follows'}"
            sentences.append(
                f"{subject} the weights, and all else counts {weight_noun(self.people.problem)}."
            )
        return " ".join(filter(None, [*sentences, self.plants_exceeded]))

    @cached_property
    def answer(self) -> str:
        """What to do, what it achieves, and how sure that is."""
        result = f"{self.summary} {self.saving}".rstrip()
        if self.today is not None and not self.changes:
            moving = len(np.unique(movers(self.today.metrics, self.metrics)[0].point))
            action = f", and give {counted(moving, 'place')} to another of them" if moving else ""
            return f"Keep today's sites{action}. {result} {self.against_best}".rstrip()
        if self.against_best:
            return f"{result} {self.against_best}"
        verbs = {CLOSES: "close", OPENS: "open", RESIZES: "resize"}
        actions = [
            f"{verbs[status]} {_joined(names) if len(names) <= 5 else counted(len(names), 'site')}"
            for status, names in self.changes.items()
        ]
        if not actions:
            is_chosen = self.names_by_change and not self.problem.has_fixed_sites
            return f"Keep today's sites. {result}" if is_chosen else result
        return f"{_sentence('; '.join(actions))} {result}"

    @property
    def against_best(self) -> str:
        """How far given sites are from the best, where that was worked out."""
        finding = dict(self.problem.provenance.facts).get(AGAINST_BEST)
        return "" if finding is None else _sentence(finding)

    @cached_property
    def reach(self) -> float:
        """The distance that the share is reported within."""
        chosen = self.within if self.problem.within is None else self.problem.within
        if chosen is None and (self.bands or self.by):
            return self.distance_bands[(len(self.distance_bands) - 1) // 2]
        return round_figure(self.people.percentile(0.75)) if chosen is None else chosen

    @cached_property
    def distance_bands(self) -> tuple[float, ...]:
        return self.bands or round_bands(self.people)

    @cached_property
    def figures(self) -> list[Figure]:
        after = self._figures_of(self.metrics)
        before = (
            {} if self.today is None else dict.fromkeys(after, 0.0) | self._figures_of(self.today.metrics)
        )
        rows = [
            Figure(label, kind, before.get((label, kind)), value) for (label, kind), value in after.items()
        ]
        trips = self.difference and self.difference.trips
        if trips and trips.serve_others and (averages := trips.averages):
            label = f"Average {distance_noun(self.problem)}"
            position = [row.label for row in rows].index(label)
            rows[position] = Figure(f"{label} of all who are served", "distance", *rows[position][2:])
            rows.insert(position, Figure(f"{label} of those served in both", "distance", *averages))
        return [row for row in rows if row.kind != "weight" or row.today or row.plan]

    def format(self, kind: str, value: float) -> str:
        """A figure of this kind as a person would write it."""
        return format_figure(kind, value, self.people.problem)

    @cached_property
    def winners_and_losers(self) -> str:
        """How many gain and lose against today, and the largest loss."""
        if (difference := self.difference) is None or (trips := difference.trips) is None:
            return ""

        def amount(weight: float) -> str:
            return (
                f"{format_share(weight / difference.total_weight)} ({self.format('weight', weight)})"
                if weight
                else "none"
            )

        text = (
            f"Better off than today: {amount(difference.better_off)}. Worse off: "
            f"{amount(difference.worse_off)}."
        )
        weight, change = trips.weight, trips.change
        if dropped := float(weight[change == np.inf].sum()):
            text += f" No longer served at all: {amount(dropped)}."
        if len(longer := change[(weight > 0) & np.isfinite(change) & (change > 0)]):
            text += f" The largest increase is {self.format('distance', longer.max())}."
        return text

    @cached_property
    def options(self) -> list[SiteOptions] | None:
        return site_options(self.problem, self.plan)

    @cached_property
    def ties(self) -> list[str]:
        """Sentences on the choices that the data does not decide."""
        notes = [unused_sites(self.metrics)]
        if len(self.problem.today) and serves_nearest(self.problem) and not self.problem.has_fixed_sites:
            closable = np.intersect1d(self.closed, self.problem.allowed)
            options = site_options(self.problem, self.plan, closable) if len(closable) else self.options
            notes.append(equal_choices(self.metrics, options or []))
        return [note for note in notes if note]

    @cached_property
    def territories(self) -> Territories | None:
        return territories(self.metrics)

    @cached_property
    def holds(self) -> dict[Change, list[Case]]:
        """Each opening and closing with the cases whose best plan does not make it; empty without cases."""
        trials = [trial for trial in self.what_if.trials if trial.best] if self.what_if else []
        changes = changes_of(self.problem, self.plan) if trials else []
        return {change: [trial.case for trial in trials if not trial.confirms(change)] for change in changes}

    @property
    def rollout(self) -> Rollout | None:
        """A good order for the changes. If it takes searches, or no site is today's, only cases bring it."""
        if not serves_nearest(self.problem):
            return self.what_if.rollout if self.what_if else None
        return self._rollout if len(self.problem.today) or self.what_if else None

    @cached_property
    def _rollout(self) -> Rollout | None:
        return rollout(self.problem, self.plan)

    @cached_property
    def second_site_share(self) -> float:
        return second_site_share(self.people, self.reach)

    def describe(self, change: Change) -> str:
        """Such as "Open Mora" or "Move Säter to Hedemora"."""
        closes, opens = self.names_of(change)
        if change.opens is not None and self.statuses[change.opens] == RESIZES:
            return f"Resize {self._name_in_changes(change.opens)}"
        if closes and opens:
            return f"Move {closes} to {opens}"
        return f"Open {opens}" if opens else f"Close {closes}"

    def names_of(self, change: Change) -> tuple[str | None, str | None]:
        """Of the site that closes, and of the one that opens."""
        return (
            None if change.closes is None else self._today_names[change.closes],
            None if change.opens is None else self.metrics.site_names[change.opens],
        )

    @cached_property
    def _today_names(self) -> dict[int, str]:
        leaving = np.setdiff1d(self.problem.today, self.plan.sites)
        return dict(zip(leaving.tolist(), candidate_names(self.problem, leaving), strict=True))

    @property
    def groups(self) -> dict[str, list[Record]]:
        """For each grouping as it was named, a row for each group, as in the plan file."""
        return {grouping.key: self._group_records(grouping) for grouping in self.by}

    def _group_records(self, grouping: Grouping) -> list[Record]:
        plan = group_figures(grouping, self.people, self.distance_bands)
        today = self.today and group_figures(grouping, self.today.metrics.heads, self.distance_bands)
        if today is None and len(self.problem.today):  # the plan is today's network
            today = plan
        return [
            _record(
                name=name,
                weight=plan.weight[row],
                average=plan.average[row],
                today_average=today and today.average[row],
                within=plan.within[:, row].tolist() if plan.weight[row] else None,
                today_within=today.within[:, row].tolist() if today and plan.weight[row] else None,
                unserved=plan.unserved[row],
            )
            for row, name in enumerate(grouping.names)
        ]

    @property
    def cases(self) -> list[Record]:
        """A row for each case, then one for each outage with the worst first, as in the plan file."""
        what_if = self.what_if or WhatIf((), [], [])
        rows = [_case_record(trial.case.name, trial.kept, trial.best) for trial in what_if.trials]
        for site, outcome, is_best in what_if.outages:
            name = f"{OUTAGE}: {self.metrics.site_names[site]}"
            rows.append(_case_record(name, outcome, outcome if is_best else None))
        return rows

    @property
    def site_changes(self) -> list[Record]:
        """A row for each opening and closing, with the cases that it fails in, as in the plan file."""
        return [
            _record(**self._named(change), fails_in=[case.name for case in cases])
            for change, cases in self.holds.items()
        ]

    @property
    def order(self) -> list[Record]:
        """A row for each step of a good order, with the figures after it, as in the plan file."""
        _, steps, outcomes = self.rollout or (None, [], [])
        return [
            _record(**self._named(step), average=outcome.average, share=outcome.share, cost=outcome.cost)
            for step, outcome in zip(steps, outcomes, strict=True)
        ]

    def _named(self, change: Change) -> Record:
        return dict(zip(("close", "open"), self.names_of(change), strict=True))

    @cached_property
    def provenance(self) -> Provenance:
        """The problem's, with what the groups and the cases use."""
        provenance, table = self.problem.provenance, self.problem.points.table
        weights = [trial.case.weight for trial in self.what_if.trials] if self.what_if else []
        used = [*(grouping.title for grouping in self.by), *(table.heading(x) for x in weights if x)]
        if not used:
            return provenance
        listed = ", ".join(f'"{name}"' for name in dict.fromkeys(used))
        facts = with_columns_used(provenance.facts, used)
        return replace(provenance, facts=facts).with_fact("For groups and cases", listed)

    @property
    def facts(self) -> list[tuple[str, str]]:
        """What was read, and how."""
        return [fact for fact in self.provenance.facts if fact[0] != AGAINST_BEST]

    @property
    def rests_on(self) -> list[tuple[str, str]]:
        """The data, what was assumed about it, and every warning."""
        warnings = [("Warning", warning) for warning in self.provenance.warnings]
        rows = [*basis(self.problem), *self.facts, *warnings]
        return rows if self.today is None else [*rows, ("Today", self.today.assumption)]

    def _figures_of(self, metrics: PlanMetrics) -> dict[tuple[str, Kind], float]:
        problem, noun = self.problem, distance_noun(self.problem)
        people, costs = metrics.heads, {**metrics.costs, "Total": metrics.plan.objective}
        figures: dict[tuple[str, Kind], float] = {("Sites", "count"): len(metrics.plan.sites)}
        if problem.goal is Goal.COST:
            figures |= {(f"{part} cost", "money"): cost for part, cost in costs.items()}
        elif people is not metrics:
            label, kind, _ = yardstick(self.metrics)
            figures[f"{label}, by weight", kind] = Outcome.of(metrics).value(problem.goal)
        if people is not metrics and problem.has_promise:
            label = f"Share within {format_reach(self.reach, problem)}, by weight"
            figures[label, "share"] = metrics.share_within(self.reach)
        figures[f"Average {noun}", "distance"] = people.average
        figures[f"Longest {noun}", "distance"] = people.longest
        for band in sorted({self.reach, *self.bands}):
            figures[f"Share within {format_reach(band, problem)}", "share"] = people.share_within(band)
        return figures | {("Unserved", "weight"): people.plan.unserved}


def study_plan(
    problem: Problem,
    plan: Plan,
    *,
    by: Any = (),
    bands: Sequence[float] = (),
    cases: str | Sequence[str] = (),
    **search: Any,
) -> Decision:
    """Ask of a plan whom it serves how well, and what becomes of it under other facts.

    Parameters
    ----------
    problem, plan
        A plan and the problem that it was made for.
    by
        One grouping of the places, or a list: a column, polygons as a path or frame, or a bundled level of
        areas such as "municipality".
    bands
        The distances to give shares within; by default three round ones.
    cases
        Each is "weight=COLUMN", "demand=FACTOR", "distance=FACTOR" or "outage".
    **search
        For the best plan of each case: `params`, `time_limit`, `max_iterations`, `seed` and `threads` as for
        `solve`, and `executor` and `observer` as for `sweep`. After Stop, the finished cases are kept.

    Returns
    -------
    Decision
        Read its `groups`, `cases`, `site_changes` and `order`, or give it to `write_plan`.

    Raises
    ------
    InputError
        If a column, file or case cannot be used. Nothing is searched before all are checked.
    InvalidPlanError
        If the plan is not one of this problem.
    ExecutorError
        If a worker process or the cluster fails.
    """
    check_plan(problem, plan)
    signature(try_cases).bind(problem, plan, cases, **search)  # or without cases a wrong keyword would pass
    groupings = tuple(group_by(problem.points, x) for x in _listed(by))
    decision = Decision(problem, plan, by=groupings, bands=checked_bands(np.ravel(bands).tolist()))
    cases = [cases] if isinstance(cases, str) else list(cases or ())
    return decision.asking(what_if=try_cases(problem, plan, cases, **search)) if cases else decision


def _listed(by: Any) -> Iterable[Any]:
    return () if by is None else by if isinstance(by, list | tuple) else [by]


def _case_record(name: str, kept: Outcome | None, best: Outcome | None) -> Record:
    row: Record = {"name": name}
    for prefix, outcome in [("", kept), ("best_", best)]:
        row |= {f"{prefix}{field}": outcome and getattr(outcome, field) for field in Outcome._fields}
    return _record(**row)


def _record(**values: Any) -> Record:
    """With plain numbers, and None for NaN."""
    numbers = {name: float(x) for name, x in values.items() if isinstance(x, float)}
    return values | {name: None if math.isnan(x) else x for name, x in numbers.items()}


def _joined(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{name_list(names[:-1], len(names))} and {names[-1]}"


def _sentence(text: str) -> str:
    return f"{upper_first(text)}."
