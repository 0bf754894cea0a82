"""A decision's lists of sites and places, with headings for people."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import UNSERVED
from cpmp_core.request.wording import distance_noun, format_reach, weight_heading, weight_noun
from cpmp_core.study.alternatives import effect_phrase
from cpmp_core.study.names import candidate_names, name_list, point_names, town_names, whole_name
from cpmp_core.study.statement import RESIZES, Decision
from cpmp_core.util.arrays import Floats, Ints

_LISTED, _ALTERNATIVES, _LEAST_MISSED, _MAX_AREAS = 10, 2, 12, 60
_MAX_GROUPED = 20_000  # cells; naming more would hold up the page


class Column(NamedTuple):
    """`kind` is "text", or one that `Decision.format` knows. A missing number is NaN."""

    heading: str
    kind: str
    values: Any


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


def finite(values: Floats) -> Floats:
    """With NaN, which is an empty cell, in place of infinity."""
    return np.where(np.isfinite(values), values, np.nan)


@dataclass(frozen=True, eq=False)
class Tables:
    """Each list is its columns, and has none where it would have no rows."""

    decision: Decision

    @property
    def whom(self) -> str:
        """The heading of what the figures count."""
        return weight_heading(weight_noun(self.decision.people.problem))

    @cached_property
    def sites(self) -> list[Column]:
        """The open sites, in the order of their numbers."""
        decision, people = self.decision, self.decision.people
        problem, metrics, today = decision.problem, decision.metrics, decision.today
        has_rivals = Feature.COMPETITORS in problem.features  # those whom they hold make no trip to our sites
        whom = f"{self.whom} reached" if has_rivals else self.whom
        served = {whom: (today and today.metrics.heads.catchments, people.catchments)}
        is_own_amount = not np.array_equal(people.problem.points.weight, problem.points.demand)
        if loads_bind(problem) if has_rivals else is_own_amount:
            served["Load"] = today and today.metrics.loads, metrics.loads
        columns = self._numbered_sites
        if len(problem.today):
            columns.append(Column("Change", "text", decision.statuses))
        for heading, (before, after) in served.items():
            if before is not None:
                columns.append(Column(f"{heading} today", "amount", decision.of_each_site(before)))
            columns.append(Column(heading, "amount", after))
        if today is not None and RESIZES in decision.statuses:
            held = problem.candidates.capacity[today.metrics.plan.sites]
            columns.append(Column("Capacity today", "amount", decision.of_each_site(finite(held))))
        is_used, reach = metrics.site_counts > 0, format_reach(decision.reach, problem)
        columns += [
            Column("Capacity", "amount", finite(metrics.capacities)),
            Column("Full", "share", metrics.load_shares),
        ]
        trips = [
            Column(f"{self.whom} within {reach}", "amount", people.site_weights_within(decision.reach)),
            Column("Average", "distance", np.where(is_used, people.site_averages, np.nan)),
            Column("Longest", "distance", np.where(is_used, people.site_longest, np.nan)),
        ]
        if not has_rivals:
            columns += trips
        if problem.goal is Goal.COST:
            costs = {**metrics.site_costs, "Total": sum(metrics.site_costs.values())}
            columns += [Column(f"{kind} cost", "money", values) for kind, values in costs.items()]
        return filled(columns)

    @property
    def _numbered_sites(self) -> list[Column]:
        names = self.decision.metrics.site_names
        return [Column("No.", "count", np.arange(1, len(names) + 1)), Column("Site", "text", names)]

    @cached_property
    def options(self) -> list[Column]:
        """For each open site, the effect of closing it and its best alternatives, if those are known.

        An alternative that a reader could not tell from the site, or from a better one, is left out.
        """
        problem, found = self.decision.problem, self.decision.options
        if not found:
            return []
        others = np.unique([other for option in found for other, _ in option.alternatives]).astype(np.int64)
        names = dict(zip(others.tolist(), candidate_names(problem, others), strict=True))
        alternatives = []
        for own, option in zip(self.decision.metrics.site_names, found, strict=True):
            phrases = {whole_name(own): ""}
            for other, effect in option.alternatives:
                name = whole_name(names[other])
                phrases.setdefault(name, f"{name}: {effect_phrase(problem, effect)}")
            alternatives.append("; ".join(list(phrases.values())[1 : _ALTERNATIVES + 1]))
        closing = Column("If it closed", "text", [effect_phrase(problem, option.closing) for option in found])
        return filled([*self._numbered_sites, closing, Column("Best in its place", "text", alternatives)])

    @cached_property
    def least_missed(self) -> list[Column]:
        """The rows of `options` for the chosen sites that could close, and whose closing would cost least."""
        effects = [option.closing for option in self.decision.options or []]
        is_given = np.isin(self.decision.plan.sites, self.decision.problem.required)
        chosen = [site for site in range(len(effects)) if is_given.all() or not is_given[site]]
        rows = sorted((x for x in chosen if effects[x].goal < np.inf), key=effects.__getitem__)[
            :_LEAST_MISSED
        ]
        return filled(
            [column._replace(values=[column.values[row] for row in rows]) for column in self.options]
        )

    @cached_property
    def options_note(self) -> str:
        problem, options = self.decision.problem, self.decision.options or []
        moves = "everyone to the nearest open site"
        if loads_bind(problem):
            moves = "its people to the nearest site that has room"
        note = (
            f"Each line changes one site alone, and sends {moves}. Among many candidates, those nearest to "
            "the site were tried."
        )
        if problem.goal is Goal.AVERAGE:
            note = f"The figures are changes in the average {distance_noun(problem)}. {note}"
        if loads_bind(problem):
            return f"{note} A closing may divide places, and a new site draws others while it has room."
        has_gains = any(effect.goal < 0 for option in options for _, effect in option.alternatives)
        if not has_gains or self.decision.plan.status != "optimal":
            return note
        if problem.goal is Goal.FEWEST_SITES:
            return f"{note} The plan already meets the target, so it prefers shorter trips to reaching more."
        return f"{note} A gain that the plan does not take would need a change that the question rules out."

    @cached_property
    def closures(self) -> list[Column]:
        """Today's sites that close, whom they serve today, and where most of those go."""
        decision, people = self.decision, self.decision.people
        if decision.today is None or not len(decision.closed):
            return []
        today, assignment = decision.today.metrics.heads, decision.plan.assignment
        positions = [int(np.argmax(today.plan.sites == site)) for site in decision.closed]
        successors = []
        for position in positions:
            moved = (today.plan.assignment == position) & (assignment != UNSERVED)
            taken = np.bincount(assignment[moved], people.problem.points.weight[moved], 1)
            successors.append(decision.metrics.site_names[taken.argmax()] if taken.any() else "")
        return filled(
            [
                Column("No.", "text", [f"C{number + 1}" for number in range(len(positions))]),
                Column("Site", "text", decision.closed_names),
                Column(f"{self.whom} today", "amount", today.catchments[positions]),
                Column("Most then go to", "text", successors),
                Column(
                    "Closing cost", "money", np.full(len(positions), decision.problem.closing_cost or np.nan)
                ),
            ]
        )

    @cached_property
    def losers(self) -> list[Column]:
        """The ten places that lose most against today. The distances of grid cells are averaged by town."""
        difference = self.decision.difference
        if difference is None or (trips := difference.trips) is None:
            return []
        point, weight, site, before, after = trips
        change = trips.change
        worse = np.flatnonzero((change > 0) & (weight > 0))
        if not len(worse):
            return []
        worse = worse[np.lexsort((-weight[worse], -weight[worse] * change[worse]))][:_MAX_GROUPED]
        groups = [worse[rows] for rows in self._by_town(point[worse], site[worse])]
        groups = sorted(groups, key=lambda group: -weight[group] @ change[group])[:_LISTED]

        def averages(distances: Floats) -> Floats:
            return finite(np.array([np.average(distances[x], weights=weight[x]) for x in groups]))

        return [
            Column("Place", "text", self._group_names([point[group] for group in groups])),
            Column(self.whom, "amount", np.array([weight[group].sum() for group in groups])),
            Column("Today", "distance", averages(before)),
            Column("In the plan", "distance", averages(after)),
            Column("Served by", "text", self.site_names(site[[group[0] for group in groups]])),
        ]

    @cached_property
    def worst_served(self) -> list[Column]:
        """The ten farthest places. A town stands for those of its cells that lie beyond the eleventh."""
        people = self.decision.people
        flows, (point, site, share) = people.longest_flows[: _MAX_GROUPED // 10], people.flows
        towns = self._by_town(point[flows], site[flows])
        end = towns[_LISTED][0] if len(towns) > _LISTED else len(flows)
        groups = [flows[rows[rows < end]] for rows in towns[:_LISTED]]
        farthest, weight = (
            np.array([x[0] for x in groups], np.int64),
            people.problem.points.weight[point] * share,
        )
        return filled(
            [
                Column("Place", "text", self._group_names([point[group] for group in groups])),
                Column(self.whom, "amount", np.array([weight[group].sum() for group in groups])),
                Column("Served by", "text", self.site_names(site[farthest])),
                Column("Up to" if end > len(groups) else "Away", "distance", people.flow_distances[farthest]),
            ]
        )

    @cached_property
    def unserved(self) -> list[Column]:
        """All points that are left out in whole or in part, the largest first."""
        problem, shares = self.decision.people.problem, self.decision.metrics.unserved_shares
        weight = problem.points.weight * shares
        points = np.flatnonzero(shares)[np.argsort(-weight[shares > 0], kind="stable")]
        return filled(
            [
                Column("Place", "text", point_names(problem, points)),
                Column(f"{self.whom} unserved", "amount", weight[points]),
                Column("Share of the place", "share", shares[points]),
            ]
        )

    @cached_property
    def divided(self) -> list[Column]:
        """One row for each part of a point that sites share."""
        people = self.decision.people
        rows = np.flatnonzero(people.flows.share < 1)
        point, site, share = people.flows.point[rows], people.flows.site[rows], people.flows.share[rows]
        return filled(
            [
                Column("Place", "text", point_names(people.problem, point)),
                Column("Served by", "text", self.site_names(site)),
                Column("Share", "share", share),
                Column(self.whom, "amount", people.problem.points.weight[point] * share),
                Column("Away", "distance", people.flow_distances[rows]),
            ]
        )

    @cached_property
    def areas(self) -> list[Column]:
        """Where the places are polygons: those that each site gets."""
        if (found := self.decision.territories) is None:
            return []
        owned = defaultdict(list)
        names = point_names(self.decision.problem, found.points, tell_apart=False)
        for site, name in zip(found.owners.tolist(), names, strict=True):
            owned[site].append(whole_name(name))
        lists = [name_list(sorted(owned[x]), _MAX_AREAS) for x in range(len(self.decision.plan.sites))]
        return [*self._numbered_sites, Column("Areas", "text", lists)]

    def site_names(self, sites: Ints) -> list[str]:
        """For positions among the plan's sites, as in its assignment."""
        return list(np.where(sites == UNSERVED, "unserved", self.decision.metrics.site_names[sites]))

    def _by_town(self, points: Ints, sites: Ints) -> list[Ints]:
        """Positions in `points`, grouped by town and site, in the order in which the groups begin."""
        groups = defaultdict(list)
        for row, town in enumerate(town_names(self.decision.problem, points)):
            groups[town or row, sites[row]].append(row)
        return [np.array(rows) for rows in groups.values()]

    def _group_names(self, groups: list[Ints]) -> list[str]:
        problem, first = self.decision.problem, np.array([group[0] for group in groups], np.int64)
        names = zip(groups, point_names(problem, first), town_names(problem, first), strict=True)
        return [town if len(group) > 1 else own for group, own, town in names]
