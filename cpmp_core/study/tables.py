"""A decision's lists, with headings for people. The page, the report and the workbook all show these."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import UNSERVED
from cpmp_core.request.wording import distance_noun, weight_heading, weight_noun
from cpmp_core.study.alternatives import effect_phrase, is_nearest_service
from cpmp_core.study.names import candidate_names, point_names, spot_names
from cpmp_core.study.statement import Decision
from cpmp_core.util.arrays import Floats, Ints

_LIMITS_ASIDE = " Capacities count only in their sum here, and least loads are left aside."
_MOST_LEAST_MISSED = 12
_MOST_GROUPED = 5000  # cells; naming more would hold up the page


class Column(NamedTuple):
    """`kind` is "text", or one that `Decision.format` knows. A missing number is NaN."""

    heading: str
    kind: str
    values: Any


@dataclass(frozen=True, eq=False)
class Tables:
    """Each list is its columns, and has none where it would have no rows."""

    decision: Decision

    @cached_property
    def sites(self) -> list[Column]:
        """The open sites, in the order of their numbers."""
        decision = self.decision
        problem, metrics = decision.problem, decision.metrics
        has_own_demand = not np.array_equal(problem.points.weight, problem.points.demand)
        columns = [
            Column("No.", "count", np.arange(1, len(decision.statuses) + 1)),
            Column("Site", "text", metrics.site_names),
            *([Column("Change", "text", decision.statuses)] if len(problem.today) else []),
            Column(_whom(decision), "amount", metrics.site_weights),
            *([Column("Load", "amount", metrics.loads)] if has_own_demand else []),
            Column(
                "Capacity", "amount", np.where(np.isfinite(metrics.capacities), metrics.capacities, np.nan)
            ),
            Column("Full", "share", metrics.load_shares),
            Column("Average", "distance", np.where(metrics.site_counts > 0, metrics.site_averages, np.nan)),
            Column("Longest", "distance", np.where(metrics.site_counts > 0, metrics.site_longest, np.nan)),
        ]
        if problem.goal is Goal.COST:
            opening, transport = metrics.site_opening_costs, metrics.site_transport_costs
            costs = {"Opening cost": opening, "Transport cost": transport, "Total cost": opening + transport}
            columns += [Column(heading, "money", values) for heading, values in costs.items()]
        return filled(columns)

    @cached_property
    def options(self) -> list[Column]:
        """For each open site, the effect of closing it and its best alternatives, if those are known."""
        decision = self.decision
        if not (found := decision.options):
            return []
        problem = decision.problem
        others = np.unique([other for option in found for other, _ in option.alternatives]).astype(np.int64)
        names = dict(zip(others.tolist(), candidate_names(problem, others), strict=True))
        closing = [effect_phrase(problem, option.closing) for option in found]
        alternatives = [
            "; ".join(
                f"{names[other]}: {effect_phrase(problem, effect)}" for other, effect in option.alternatives
            )
            for option in found
        ]
        return filled(
            [
                *self.sites[:2],
                Column("If it closed", "text", closing),
                Column("Best in its place", "text", alternatives),
            ]
        )

    @cached_property
    def least_missed(self) -> list[Column]:
        """The rows of `options` for the sites whose closing would cost least."""
        decision = self.decision
        effects = [option.closing for option in decision.options or []]
        rows = sorted(range(len(effects)), key=effects.__getitem__)[:_MOST_LEAST_MISSED]
        return filled(
            [column._replace(values=[column.values[row] for row in rows]) for column in self.options]
        )

    @cached_property
    def options_note(self) -> str:
        decision = self.decision
        noun = distance_noun(decision.problem)
        what = f"The figures are changes in the average {noun}. " * (decision.problem.goal is Goal.AVERAGE)
        aside = "" if is_nearest_service(decision.problem) else _LIMITS_ASIDE
        barred = (
            " The plan already meets the target, so it prefers shorter trips to reaching more."
            if decision.problem.goal is Goal.FEWEST_SITES
            else " A gain that the plan does not take would need a change that the question rules out."
        )
        effects = (effect for option in decision.options or [] for _, effect in option.alternatives)
        has_gains = (
            not aside and decision.plan.status == "optimal" and any(effect.goal < 0 for effect in effects)
        )
        return (
            f"{what}Each line changes one site alone, and sends everyone to the nearest open site. Among "
            f"many candidates, those nearest to the site were tried.{aside}{barred * has_gains}"
        )

    @cached_property
    def closures(self) -> list[Column]:
        """Today's sites that close, whom they serve today, and where most of those go."""
        decision = self.decision
        if decision.today is None or not len(decision.closed):
            return []
        today, metrics = decision.today.metrics, decision.metrics
        positions = [int(np.argmax(today.plan.sites == site)) for site in decision.closed]
        successors = []
        for position in positions:
            moved = (today.plan.assignment == position) & (metrics.plan.assignment != UNSERVED)
            taken = np.bincount(metrics.plan.assignment[moved], decision.problem.points.weight[moved], 1)
            successors.append(metrics.site_names[taken.argmax()] if taken.any() else "")
        return filled(
            [
                Column("No.", "text", [f"C{number + 1}" for number in range(len(positions))]),
                Column("Site", "text", decision.closed_names),
                Column(f"{_whom(decision)} today", "amount", today.site_weights[positions]),
                Column("Most then go to", "text", successors),
            ]
        )

    @cached_property
    def losers(self) -> list[Column]:
        """The ten places that lose most against today. The distances of grid cells are averaged by town."""
        decision = self.decision
        change = None if decision.difference is None else decision.difference.change
        if decision.today is None or change is None or not len(decision.losers):
            return []
        weight, metrics, before = decision.problem.points.weight, decision.metrics, decision.today.metrics
        places = sorted(_losing_places(decision), key=lambda place: -weight[place[1]] @ change[place[1]])[:10]
        names, groups = zip(*places, strict=True)
        sites = decision.plan.assignment[[points[0] for points in groups]]

        def averages(distances: Floats) -> Floats:
            return np.array([np.average(distances[points], weights=weight[points]) for points in groups])

        return [
            Column("Place", "text", list(names)),
            Column(_whom(decision), "amount", np.array([weight[points].sum() for points in groups])),
            Column("Today", "distance", averages(before.distances)),
            Column("In the plan", "distance", averages(metrics.distances)),
            Column("Served by", "text", np.where(sites == UNSERVED, "unserved", metrics.site_names[sites])),
        ]

    @cached_property
    def worst_served(self) -> list[Column]:
        """The ten points that are farthest from their sites; of a divided one, its farthest part."""
        decision = self.decision
        place, site, _, amount, away = _flows(decision, decision.metrics.longest_flows[:10])
        return filled([place, amount, site, away])

    @cached_property
    def unserved(self) -> list[Column]:
        """All points that are left out in whole or in part, the largest first."""
        decision = self.decision
        shares = decision.metrics.unserved_shares
        weight = decision.problem.points.weight * shares
        points = np.flatnonzero(shares)[np.argsort(-weight[shares > 0], kind="stable")]
        return filled(
            [
                Column("Place", "text", point_names(decision.problem, points)),
                Column(f"{_whom(decision)} unserved", "amount", weight[points]),
                Column("Share of the place", "share", shares[points]),
            ]
        )

    @cached_property
    def divided(self) -> list[Column]:
        """One row for each part of a point that sites share."""
        decision = self.decision
        return filled(_flows(decision, np.flatnonzero(decision.metrics.flows.share < 1)))


def filled(columns: list[Column]) -> list[Column]:
    """Without the columns that have no value in any row."""
    return [
        column
        for column in columns
        if (
            any(column.values)
            if column.kind == "text"
            else not np.isnan(np.asarray(column.values, float)).all()
        )
    ]


def _losing_places(decision: Decision) -> list[tuple[str, list[int]]]:
    """Names with their points. Grid cells that get the same name and the same site are one place."""
    problem, points = decision.problem, decision.losers
    first, xy = points[:10], problem.positions.points
    names = point_names(problem, first)
    are_cells = set(names).isdisjoint(problem.points.names[first]) and names == spot_names(problem, xy[first])
    if not are_cells or len(points) > _MOST_GROUPED:
        return [(name, [point]) for name, point in zip(names, first.tolist(), strict=True)]
    groups = defaultdict(list)
    for point, name in zip(points.tolist(), spot_names(problem, xy[points]), strict=True):
        groups[name or problem.points.names[point], decision.plan.assignment[point]].append(point)
    return [(name, group) for (name, _), group in groups.items()]


def _flows(decision: Decision, rows: Ints) -> list[Column]:
    problem, metrics = decision.problem, decision.metrics
    point, site, share = metrics.flows.point[rows], metrics.flows.site[rows], metrics.flows.share[rows]
    return [
        Column("Place", "text", point_names(problem, point)),
        Column("Served by", "text", metrics.site_names[site]),
        Column("Share", "share", share),
        Column(_whom(decision), "amount", problem.points.weight[point] * share),
        Column("Away", "distance", metrics.flow_distances[rows]),
    ]


def _whom(decision: Decision) -> str:
    return weight_heading(weight_noun(decision.problem))
