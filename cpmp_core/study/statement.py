"""All that the page, the report and the workbook say about a decision, worked out once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan
from cpmp_core.model.problem import Problem
from cpmp_core.request.wording import (
    Kind,
    distance_noun,
    format_figure,
    format_limit,
    format_share,
    format_weight,
)
from cpmp_core.study.alternatives import (
    SiteOptions,
    equal_choices,
    is_nearest_service,
    site_options,
    unused_sites,
)
from cpmp_core.study.description import basis, conditions, method, question
from cpmp_core.study.difference import Difference, compare_plans
from cpmp_core.study.figures import PlanMetrics, measure, summary_sentence
from cpmp_core.study.names import candidate_names, name_list
from cpmp_core.study.today import AGAINST_BEST, Baseline, baseline
from cpmp_core.util.arrays import Ints
from cpmp_core.util.wording import counted, round_figure, upper_first

OPENS, STAYS, CLOSES = "Opens", "Stays", "Closes"


class Figure(NamedTuple):
    """One line of today against the plan. `today` is None where there are no sites of today."""

    label: str
    kind: Kind
    today: float | None
    plan: float


@dataclass(frozen=True, eq=False)
class Decision:
    """`within` is the distance to report the share within, where the problem has none."""

    problem: Problem
    plan: Plan
    within: float | None = None

    @cached_property
    def metrics(self) -> PlanMetrics:
        return measure(self.problem, self.plan)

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
        return np.setdiff1d(self.problem.today, self.plan.sites)

    @cached_property
    def closed_names(self) -> list[str]:
        return candidate_names(self.problem, self.closed)

    @cached_property
    def statuses(self) -> list[str]:
        """For each open site, whether it opens or stays."""
        return [STAYS if stays else OPENS for stays in np.isin(self.plan.sites, self.problem.today)]

    @cached_property
    def names_by_change(self) -> dict[str, list[str]]:
        """The sites that close, open and stay. It is empty where there are no sites of today."""
        if not len(self.problem.today):
            return {}
        names = {
            status: sorted(self.metrics.site_names[np.equal(self.statuses, status)])
            for status in (OPENS, STAYS)
        }
        return {CLOSES: sorted(self.closed_names), **names}

    @property
    def changes(self) -> dict[str, list[str]]:
        """The sites that close and those that open, where there are any."""
        return {status: names for status, names in self.names_by_change.items() if names and status != STAYS}

    @cached_property
    def today(self) -> Baseline | None:
        """None where there are no sites of today, or the plan has just these."""
        is_unchanged = not len(self.closed) and OPENS not in self.statuses
        return None if not len(self.problem.today) or is_unchanged else baseline(self.problem)

    @cached_property
    def difference(self) -> Difference | None:
        if self.today is None:
            return None
        return compare_plans(self.today.metrics.problem, self.today.metrics.plan, self.problem, self.plan)

    @cached_property
    def answer(self) -> str:
        """What to do, what it achieves, and how sure that is."""
        result = f"{summary_sentence(self.problem, self.plan)}."
        if self.against_best:
            return f"{result} {self.against_best}"
        verbs = {CLOSES: "close", OPENS: "open"}
        actions = [
            f"{verbs[status]} {_joined(names) if len(names) <= 5 else counted(len(names), 'site')}"
            for status, names in self.changes.items()
        ]
        if not actions:
            return (
                f"Keep today's sites. {result}"
                if self.names_by_change and not self.problem.has_fixed_sites
                else result
            )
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
        return round_figure(self.metrics.percentile(0.75)) if chosen is None else chosen

    @cached_property
    def figures(self) -> list[Figure]:
        after = self._figures_of(self.metrics)
        before = {} if self.today is None else self._figures_of(self.today.metrics)
        rows = [
            Figure(label, kind, before.get((label, kind)), value) for (label, kind), value in after.items()
        ]
        return [row for row in rows if row.kind != "weight" or row.today or row.plan]

    def format(self, kind: str, value: float) -> str:
        """A figure of this kind as a person would write it."""
        return format_figure(kind, value, self.problem)

    @cached_property
    def losers(self) -> Ints:
        """The points that are worse off than today, by weight × added distance, the largest first."""
        if self.difference is None or (change := self.difference.change) is None:
            return np.empty(0, np.int64)
        weight = self.problem.points.weight
        worse = np.flatnonzero((change > 0) & (weight > 0))
        return worse[np.lexsort((-weight[worse], -weight[worse] * change[worse]))]

    @cached_property
    def winners_and_losers(self) -> str:
        """How many gain and lose against today, and the largest loss."""
        if (difference := self.difference) is None or (change := difference.change) is None:
            return ""

        def amount(weight: float) -> str:
            return (
                f"{format_share(weight / difference.total_weight)} ({format_weight(weight, self.problem)})"
                if weight
                else "none"
            )

        text = (
            f"Better off than today: {amount(difference.better_off)}. Worse off: "
            f"{amount(difference.worse_off)}."
        )
        weight = self.problem.points.weight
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
        if len(self.problem.today) and is_nearest_service(self.problem) and not self.problem.has_fixed_sites:
            closable = np.intersect1d(self.closed, self.problem.allowed)
            options = site_options(self.problem, self.plan, closable) if len(closable) else self.options
            notes.append(equal_choices(self.metrics, options or []))
        return [note for note in notes if note]

    @property
    def facts(self) -> list[tuple[str, str]]:
        """What was read, and how."""
        return [fact for fact in self.problem.provenance.facts if fact[0] != AGAINST_BEST]

    @property
    def rests_on(self) -> list[tuple[str, str]]:
        """The data, what was assumed about it, and every warning."""
        warnings = [("Warning", warning) for warning in self.problem.provenance.warnings]
        rows = [*basis(self.problem), *self.facts, *warnings]
        return rows if self.today is None else [*rows, ("Today", self.today.assumption)]

    def _figures_of(self, metrics: PlanMetrics) -> dict[tuple[str, Kind], float]:
        problem, noun = self.problem, distance_noun(self.problem)
        costs = {**metrics.costs, "Total": metrics.plan.objective} if problem.goal is Goal.COST else {}
        return {
            ("Sites", "count"): len(metrics.plan.sites),
            **{(f"{part} cost", "money"): cost for part, cost in costs.items()},
            (f"Average {noun}", "distance"): metrics.average,
            (f"Longest {noun}", "distance"): metrics.longest,
            (f"Share within {format_limit(self.reach, problem.unit)}", "share"): metrics.share_within(
                self.reach
            ),
            ("Unserved", "weight"): metrics.plan.unserved,
        }


def _joined(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{name_list(names[:-1], len(names))} and {names[-1]}"


def _sentence(text: str) -> str:
    return f"{upper_first(text)}."
