"""A decision as a reader gets it: sections, each with its finding and its table.

The page, the report, the workbook and the terminal all show these, so that they say the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpmp_core.model.checker import usable
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.request.wording import (
    distance_noun,
    format_limit,
    format_reach,
    format_share,
    weight_heading,
    weight_noun,
)
from cpmp_core.study.by_hand import serves_nearest
from cpmp_core.study.cases import Trial
from cpmp_core.study.figures import PlanMetrics
from cpmp_core.study.groups import GroupFigures, Grouping, group_figures
from cpmp_core.study.names import candidate_names, name_list, point_names
from cpmp_core.study.outages import outage_goal
from cpmp_core.study.outcome import Outcome, has_target, yardstick
from cpmp_core.study.tables import Column, Tables, filled, finite
from cpmp_core.study.today import movers
from cpmp_core.util.arrays import Floats
from cpmp_core.util.wording import counted, lower_first, upper_first

_LOSERS = "The places where the added travel, times the number affected, is largest."
_SERVED_ONLY = "Distances are of those who are served."
_MAX_COSTS = 3  # columns that fit on paper beside the other figures of a site
_REALLOCATED = "Today's sites, reallocated"
_NAMED = 6  # in a sentence
_SIZEABLE = 0.05  # of the mean group's weight; a smaller group's average says little


class Section(NamedTuple):
    """One table, with what it says.

    Attributes
    ----------
    heading, columns
        Its title and its content.
    finding, note
        What it comes to, and how it was worked out.
    sheet
        The name of its own sheet in a workbook, if it has one.
    rows
        How many rows a page of paper should hold.
    """

    heading: str
    columns: list[Column]
    finding: str = ""
    note: str = ""
    sheet: str = ""
    rows: int = 300


@dataclass(frozen=True, eq=False)
class Sections(Tables):
    """With `most_groups`, the smallest groups of a longer table are added up in one row."""

    most_groups: int | None = None

    @cached_property
    def parts(self) -> dict[str, list[Section]]:
        """All sections that have something to say, under the headings of a document."""
        losers = Section("Who loses most", self.losers, self.decision.winners_and_losers, _LOSERS)
        sites, by_site = self.sites, [column for column in self.sites if column.kind == "money"]
        if len(by_site) > _MAX_COSTS:
            sites, by_site = [x for x in sites if x.kind != "money"], [*self._numbered_sites, *by_site]
        else:
            by_site = []
        parts = {
            "What does it cost?": [Section("Costs by site", by_site), *self.promise, *self.supply],
            "Against the competitors": self.competitors,
            "For whom?": [
                *self.groups,
                losers if self.losers else Section("Who gains", [], losers.finding),
                Section("The worst served", self.worst_served),
                Section("Unserved", self.unserved, sheet="Unserved"),
                Section("Places that sites share", self.divided, sheet="Shared places"),
            ],
            "What if?": [
                *self.what_if,
                Section("The sites that would be missed least", self.least_missed, note=self.options_note),
            ],
            "Against what happens today": self.reallocation,
            "The sites": [
                Section("Sites that close", self.closures, sheet="Closures"),
                Section("Sites", sites, self.decision.catchments),
                Section("Each site's areas", self.areas),
                *self.territories,
            ],
        }
        parts = {title: [x for x in sections if x.columns or x.finding] for title, sections in parts.items()}
        return {title: sections for title, sections in parts.items() if sections}

    @property
    def answers(self) -> list[Section]:
        """The sections on what was asked beyond the plan itself."""
        what_if = self.what_if if self.decision.what_if else []
        return [
            *self.promise,
            *self.supply[:1],
            *self.competitors,
            *self.groups,
            *what_if,
            *self.reallocation,
            *self.territories,
        ]

    @property
    def costs(self) -> Section:
        """Each kind of cost, against today. The documents have these rows among their figures."""
        decision, currency = self.decision, self.decision.problem.candidates.currency
        rows = [row for row in decision.figures if row.kind == "money"]
        today, plan = (np.array(side, float) for side in ([x.today for x in rows], [x.plan for x in rows]))
        columns = [
            Column("Kind", "text", [row.label for row in rows]),
            Column("Today", "money", today),
            Column("In the plan", "money", plan),
            Column("Change", "money", plan - today),
        ]
        return Section(f"Costs in {currency}" if currency else "Costs", filled(columns), decision.saving)

    @cached_property
    def promise(self) -> list[Section]:
        """The plan beside the best one that need not keep the target share."""
        decision, free = self.decision, self.decision.unpromised
        if free is None:
            return []
        sides, reach = (decision.metrics, free), format_limit(decision.reach, decision.problem.unit)
        (label, kind, kept), other = decision.metrics.headline, free.headline.value
        shares = np.array([side.share_within(decision.reach) for side in sides])
        finding = "No better plan was found without the promise."
        if free.plan is not decision.plan:
            finding = (
                f"It adds {decision.format(kind, kept - other)} to the {lower_first(label)}"
                if kept > other
                else "It leaves more unserved"
            ) + f". Without it, {format_share(shares[1])} would be within {reach}."
        columns = [
            Column("Plan", "text", ["With the promise", "Without it"]),
            Column(label, kind, np.array([kept, other])),
            Column(f"Within {reach}", "share", shares),
            Column("Sites", "count", np.array([len(side.plan.sites) for side in sides])),
        ]
        note = "The plan without it comes from a brief search, so a better one may exist."
        return [Section("What the promise costs", columns, finding, note, "Promise")]

    @cached_property
    def supply(self) -> list[Section]:
        """What each plant supplies, and to which sites."""
        problem, amounts = self.decision.problem, self.decision.metrics.inbound
        if problem.plants is None or problem.supply is None:
            return []
        plants, supplied, (plant, site) = problem.plants, amounts.sum(axis=1), np.nonzero(amounts)
        heading = weight_heading(weight_noun(problem))
        capacity = np.full(len(plants), np.nan) if plants.capacity is None else finite(plants.capacity)
        totals = [
            Column("Plant", "text", plants.names),
            Column(heading, "amount", supplied),
            Column("Capacity", "amount", capacity),
            Column(
                "Above it by", "amount", np.where(supplied > usable(capacity), supplied - capacity, np.nan)
            ),
            Column("Sites supplied", "count", np.count_nonzero(amounts, axis=1)),
        ]
        flows = [
            Column("Plant", "text", plants.names[plant]),
            Column("Site", "text", self.site_names(site)),
            Column(heading, "amount", amounts[plant, site]),
            Column("Away", "distance", problem.supply.distances[plant, self.decision.plan.sites[site]]),
        ]
        note = "Each site draws each product from the plant that is cheapest for it, whatever its capacity."
        return [
            Section("Plants", filled(totals), self.decision.plants_exceeded, note, "Plants"),
            Section("From the plants to the sites", filled(flows), sheet="Inbound"),
        ]

    @cached_property
    def competitors(self) -> list[Section]:
        """Whom each competitor holds, and how many of those the plan wins."""
        decision, people = self.decision, self.decision.people
        problem, weight = people.problem, people.problem.points.weight
        if Feature.COMPETITORS not in problem.features:
            return []

        def reached(metrics: PlanMetrics) -> Floats:
            point, _, share = metrics.flows
            return weight * np.bincount(point, share * metrics.flows_within(decision.reach), problem.n)

        ours = reached(people)
        before = reached(decision.today.metrics) if decision.today else ours * (len(problem.today) > 0)
        is_contested, rivals = problem.to_competitor <= problem.radius, problem.competitors
        nearest = problem.nearest(rivals)[0][:, 0]
        held, won, lost = (
            np.bincount(nearest[is_contested], amounts[is_contested], len(rivals))
            for amounts in (weight - before, np.maximum(ours - before, 0), np.maximum(before - ours, 0))
        )
        order = np.lexsort((-held, -won))
        columns = [
            Column("Competitor", "text", candidate_names(problem, rivals[order])),
            Column(f"{self.whom} before", "amount", held[order]),
            Column("Won from it", "amount", won[order]),
            Column("Lost to it", "amount", lost[order] if lost.any() else np.full(len(rivals), np.nan)),
            Column(f"{self.whom} after", "amount", (held - won + lost)[order]),
        ]
        finding = f"The plan wins {decision.format('weight', won.sum())} from competitors"
        if lost.any():
            finding += f", and loses {decision.format('weight', lost.sum())} to them"
        fresh = np.maximum(ours - before, 0)[~is_contested].sum()
        finding += (
            f". It also reaches {decision.format('weight', fresh)} whom nobody reached." if fresh else "."
        )
        note = (
            f"A competitor holds those within {format_limit(decision.reach, problem.unit)} to whom no other "
            "site is nearer."
        )
        return [Section("Competitors", filled(columns), finding, note, "Competitors", rows=20)]

    @cached_property
    def groups(self) -> list[Section]:
        """One section for each grouping. Its last row is of everyone."""
        weight, sections = self.decision.people.problem.points.weight, []
        for grouping in self.decision.by:
            section = self._group_section(grouping)
            if self.most_groups and len(grouping.names) > self.most_groups:  # the finding stays that of all
                short = self._group_section(grouping.largest(self.most_groups, weight))
                section = section._replace(columns=short.columns)
            sections.append(section)
        return sections

    def _group_section(self, grouping: Grouping) -> Section:
        decision, unit = self.decision, self.decision.problem.unit
        everyone = Grouping("", "", ["All"], np.zeros(decision.problem.n, np.int64))

        def figures(metrics: PlanMetrics) -> GroupFigures:
            each = [group_figures(x, metrics.heads, decision.distance_bands) for x in (grouping, everyone)]
            return GroupFigures(*map(np.hstack, zip(*each, strict=True)))

        plan, today = figures(decision.metrics), decision.today and figures(decision.today.metrics)
        sides = {"": plan} if today is None else {" today": today, " in the plan": plan}
        columns = [
            Column(upper_first(grouping.title), "text", [*grouping.names, *everyone.names]),
            Column(self.whom, "amount", plan.weight),
            *(Column(f"Average{when}", "distance", side.average) for when, side in sides.items()),
            *(
                Column(f"Within {format_limit(band, unit)}{when}", "share", side.within[row])
                for row, band in enumerate(decision.distance_bands)
                for when, side in sides.items()
            ),
            *(
                Column(f"Unserved{when}", "amount", x.unserved)
                for when, x in sides.items()
                if x.unserved.any()
            ),
        ]
        heading = f"By {lower_first(grouping.title) if grouping.title.istitle() else grouping.title}"
        finding = self._group_finding(grouping, plan)
        note = grouping.note
        if Feature.COMPETITORS in decision.problem.features:
            note = (
                f"A place is within a distance only if its site is nearer than a competitor. {note}".rstrip()
            )
        return Section(heading, columns, finding, note, sheet=heading)

    def _group_finding(self, grouping: Grouping, plan: GroupFigures) -> str:
        """Gains and losses are of those who are served both today and in the plan."""
        names, weight, after = grouping.names, plan.weight[:-1], plan.average[:-1]
        trips = self.decision.difference.trips if self.decision.difference else None
        sizeable = np.flatnonzero((weight >= _SIZEABLE * weight.mean()) & ~np.isnan(after))
        if len(sizeable) < 2:
            return ""
        if trips is None:
            near, far = (
                f"{names[x]} ({self._distance(after[x])})"
                for x in sizeable[after[sizeable].argsort()[[0, -1]]]
            )
            noun = distance_noun(self.decision.problem)
            return f"The average {noun} is shortest for {near}, and longest for {far}."
        both, whom = trips.served_in_both, " for those served in both" if trips.serve_others else ""
        with np.errstate(invalid="ignore"):
            before, after = (
                grouping.sums(both.weight * x, both.point) / grouping.sums(both.weight, both.point)
                for x in (both.before, both.after)
            )
        change = np.where(np.isclose(after, before, 1e-9, 0), 0, np.nan_to_num(after - before))
        sentences = []
        for verb, size in [("gains", -change), ("loses", change)]:
            among = sizeable if size[sizeable].max() > 0 else np.arange(len(names))
            if size[group := among[size[among].argmax()]] > 0:
                span = f"from {self._distance(before[group])} to {self._distance(after[group])}"
                sentences.append(f"{names[group]} {verb} most, {span} on average{whom}.")
            else:
                sentences.append(f"No group {verb} on average.")
        return " ".join(sentences)

    @cached_property
    def what_if(self) -> list[Section]:
        """The cases, the changes that hold in them, their order and the outages, as far as there are any."""
        what_if = self.decision.what_if
        sections = []
        if what_if is not None and (what_if.trials or what_if.skipped):
            sections += [self._cases(what_if.trials, what_if.skipped), self._holding(what_if.trials)]
        sections.append(self._order())
        if what_if is not None and what_if.outages:
            sections.append(self._outages())
        return [section for section in sections if section is not None]

    def _cases(self, trials: list[Trial], skipped: Sequence[str]) -> Section:
        planned = Outcome.of(self.decision.metrics)
        kept, best = [planned, *(x.kept for x in trials)], [None, *(x.best for x in trials)]
        if has_choice := not self.decision.problem.has_fixed_sites:
            pairs = zip(self._figures(kept, ", this plan"), self._figures(best, ", best plan"), strict=True)
            columns = [
                *(column for pair in pairs for column in pair),
                *self._lacks(kept),
                *self._lacks(best, ", best plan")[:2],
                Column("The best plan", "text", ["", *map(self._best_in_words, trials)]),
            ]
        else:
            columns = [*self._figures(kept), *self._lacks(kept)]
        columns.insert(0, Column("Case", "text", ["As planned", *(trial.case.label for trial in trials)]))
        findings = [self._regret_finding(trials) if has_choice else ""] + [
            f"With {lower_first(x.case.label)}, {lack}."
            for x in trials
            if x.kept and (lack := self._lack(x.kept, self.decision.metrics))
        ]
        notes = [f"{trial.case.label}: {lower_first(trial.note)}" for trial in trials if trial.note]
        if any(outcome and outcome.unserved for outcome in kept):
            notes.append(_SERVED_ONLY)
        if skipped:
            notes.append(f"Stopped before trying {name_list(skipped, _NAMED)}.")
        note = " ".join(["This plan keeps its sites, and is assigned anew in each case.", *notes])
        return Section("Under other facts", filled(columns), " ".join(findings).strip(), note, "Cases")

    def _best_in_words(self, trial: Trial) -> str:
        if trial.best is None:
            return "none was found"
        dropped = self.decision.metrics.site_names[trial.dropped].tolist()
        sides = {"with": trial.instead, "without": dropped}
        words = [f"{word} {name_list(names, 3)}" for word, names in sides.items() if names]
        return "; ".join(words) or "has the same sites"

    def _regret_finding(self, trials: list[Trial]) -> str:
        """The case in which the best plan is farthest ahead."""
        others = [(x.case.label, x.kept, x.best) for x in trials if x.kept and x.best and x.kept != x.best]
        if not others:
            is_tried = any(trial.best for trial in trials)
            return "No better sites were found in any case that was tried." if is_tried else ""
        case, kept, best = max(others, key=lambda other: self._regret(*other[1:])[0])
        _, label, kind, values = self._regret(kept, best)
        own, other = (self.decision.format(kind, value) for value in values)
        sites = (
            ""
            if best.sites == kept.sites or kind == "count"
            else f", which has {counted(best.sites, 'site')}"
        )
        return (
            f"Keeping the plan costs most with {lower_first(case)}: the {lower_first(label)} is then "
            f"{own}, against {other} for the best plan{sites}."
        )

    def _regret(
        self, kept: Outcome, best: Outcome
    ) -> tuple[tuple[int, float], str, str, tuple[float, float]]:
        """How grave the best plan's lead is, and the label, kind and values of the figure that shows it.

        The goal's own figure would flatter a plan that leaves more unserved, or misses the target share.
        """
        problem, (label, kind, _) = self.decision.problem, yardstick(self.decision.people)
        if self._cover_other_people([kept, best]) and kept.unserved > best.unserved:
            return (
                (3, kept.unserved - best.unserved),
                "unserved share",
                "share",
                (kept.unserved, best.unserved),
            )
        if has_target(problem) and kept.share < problem.target_share - 1e-9 <= best.share:
            label = f"share within {format_reach(self.decision.reach, problem)}"
            return (2, best.share - kept.share), label, "share", (kept.share, best.share)
        if problem.goal is Goal.FEWEST_SITES and best.sites < kept.sites:
            return (0, kept.sites - best.sites), "number of sites", "count", (kept.sites, best.sites)
        own, other = kept.value(problem.goal), best.value(problem.goal)
        return (1, abs(own / (other or 1) - 1)), label, kind, (own, other)

    def _holding(self, trials: list[Trial]) -> Section | None:
        if not (holds := self.decision.holds):
            return None
        names = [self.decision.describe(change) for change in holds]
        firm = [lower_first(name) for name, fails in zip(names, holds.values(), strict=True) if not fails]
        shaky = [lower_first(name) for name, fails in zip(names, holds.values(), strict=True) if fails]
        finding = "Every change holds in every case." if not shaky else "No change holds in every case."
        if firm and shaky:
            finding = f"These hold in every case: {name_list(firm, _NAMED)}."
            finding += f" These do not: {name_list(shaky, _NAMED)}."
        if unknown := [lower_first(trial.case.label) for trial in trials if trial.best is None]:
            finding += f" That leaves out {name_list(unknown, _NAMED)}, for want of a best plan."
        verdicts = [
            f"not with {'; '.join(lower_first(case.label) for case in fails)}" if fails else "in every case"
            for fails in holds.values()
        ]
        columns = [Column("Change", "text", names), Column("Holds", "text", verdicts)]
        note = "A change holds in a case if the best plan found for that case makes it too."
        return Section("The changes that hold", columns, finding, note, "Changes", rows=40)

    def _order(self) -> Section | None:
        decision, found = self.decision, self.decision.rollout
        if found is None:
            return None
        goal, kind = decision.problem.goal, yardstick(decision.people).kind
        steps, outcomes = [decision.describe(step) for step in found.steps], [found.start, *found.outcomes]

        def effect(before: Outcome, after: Outcome) -> str:
            if self._cover_other_people([before, after]):
                return f"{self._signed('share', before.unserved - after.unserved)} served"
            return self._signed(kind, after.value(goal) - before.value(goal))

        effects = [
            effect(before, after) if before else ""
            for before, after in zip(outcomes, found.outcomes, strict=False)
        ]
        start = "Today's sites" if len(decision.problem.today) else "The given sites"
        if decision.today and found.start:  # the name of a network stands for one figure in all tables
            now, own = decision.today, decision.format(kind, found.start.value(goal))
            networks = {start: now.metrics, _REALLOCATED: now.reallocated}
            alike = (
                name
                for name, x in networks.items()
                if x is None or decision.format(kind, Outcome.of(x.heads).value(goal)) == own
            )
            start = next(alike, "Today's sites, under the plan's rules")
        rows = slice(found.start is None, None)
        figure, *others = self._figures(outcomes[rows])
        columns = [
            Column("Step", "count", np.append(np.nan, np.arange(1, len(steps) + 1))[rows]),
            Column("Change", "text", [start, *steps][rows]),
            figure,
            Column("Effect", "text", ["", *effects][rows]),
            *others,
            *self._lacks(outcomes[rows])[:2],
        ]
        note = "Each step is the best of those that are left, with everyone at the nearest site."
        if not serves_nearest(decision.problem):
            note = "Each step is the most promising that is left, and the places are assigned anew after it."
        if any(outcome and outcome.unserved for outcome in outcomes):
            note += f" {_SERVED_ONLY}"
        finding = f"First {lower_first(steps[0])}, and then {lower_first(steps[1])}."
        return Section("A good order", filled(columns), finding, note, "Order")

    def _outages(self) -> Section:
        decision, what_if = self.decision, self.decision.what_if
        assert what_if is not None
        sites, outcomes = np.array([x.site for x in what_if.outages]), [x.outcome for x in what_if.outages]
        names, worst, planned = self.site_names(sites), outcomes[0], Outcome.of(decision.people)
        goal = outage_goal(decision.problem.goal)
        figures = [column for column in self._figures(outcomes) if column.kind != "money"]
        effects = [self._lack(worst, decision.people)]
        if goal.needs_within or worst.unserved <= planned.unserved + 1e-9:  # else the farthest drop out
            before, after = (decision.format(figures[0].kind, x.value(goal)) for x in (planned, worst))
            effects.insert(0, f"the {lower_first(figures[0].heading)} goes from {before} to {after}")
        finding = (
            f"The worst outage is that of {names[0]}: {', and '.join(filter(None, effects))}. "
            f"{format_share(decision.second_site_share)} of {_everyone(decision.people)} "
            f"have a second site within {format_limit(decision.reach, decision.problem.unit)}."
        )
        columns = [
            Column("Site out", "text", names),
            Column(f"{self.whom} it serves", "amount", decision.people.catchments[sites]),
            *figures,
            *self._lacks(outcomes),
        ]
        room = " that has room" if decision.problem.capacitated else ""
        note = f"Those whom the site serves go to the nearest other one{room}."
        if not serves_nearest(decision.problem) and all(outage.is_best for outage in what_if.outages):
            note = "The other sites share out the places anew."
        if any(outcome.unserved for outcome in outcomes):
            note += f" {_SERVED_ONLY}"
        return Section("Each site out in turn", filled(columns), finding, note, "Outages", rows=10)

    @cached_property
    def reallocation(self) -> list[Section]:
        """Where the real allocation is known: what reallocating alone gains, and who changes site."""
        decision, today = self.decision, self.decision.today
        if today is None or today.reallocated is None:
            return []
        stages = {
            "Today": today.metrics,
            _REALLOCATED: today.reallocated,
            "The plan": decision.metrics,
        }
        if not decision.changes:
            del stages[_REALLOCATED]
        outcomes, weight = (
            list(map(Outcome.of_people, stages.values())),
            decision.people.problem.points.weight,
        )
        moved = [movers(today.metrics, metrics) for metrics in stages.values()]
        amounts = [weight[flows.point] @ flows.share for flows, _ in moved]
        goal, (label, kind, _) = decision.problem.goal, yardstick(decision.people)
        first, *later = (outcome.value(goal) for outcome in outcomes)
        if self._cover_other_people(outcomes):
            label, kind, (first, *later) = "unserved share", "share", [x.unserved for x in outcomes]
        old, new = (decision.format(kind, value) for value in (first, later[-1]))
        finding = f"The {lower_first(label)} goes from {old} to {new}"
        if decision.changes:
            finding += (
                f": {self._signed(kind, later[0] - first)} by reallocating alone, and "
                f"{self._signed(kind, later[1] - later[0])} by changing sites."
            )
        else:
            finding += ", by reallocating alone."
        columns = [
            Column("Network", "text", list(stages)),
            *self._figures(outcomes),
            *self._lacks(outcomes)[:2],
            Column(f"{self.whom} at another site", "amount", np.array(amounts)),
        ]
        room = "that has room" if today.reallocated.problem.capacitated else "with no limit on its load"
        note = f"Reallocating keeps today's sites, and gives each place to the best of them {room}."
        gain = Section("Where the gain comes from", filled(columns), finding, note, "Reallocation")
        return [gain, self._moves(today.metrics)]

    def _moves(self, today: PlanMetrics) -> Section:
        decision, people = self.decision, self.decision.people
        (point, site, share), lengths = movers(today, decision.metrics)
        weight, whom = people.problem.points.weight[point] * share, _everyone(people)
        order, before = np.argsort(-weight, kind="stable"), today.plan.assignment[point]
        finding = "Nobody changes site."
        if len(point):
            size = f"{decision.format('weight', weight.sum())} in {counted(len(np.unique(point)), 'place')}"
            finding = (
                f"{format_share(weight.sum() / (people.total_weight or 1))} of {whom} change site: {size}."
            )
        if forced := weight[np.isin(today.plan.sites[before], decision.closed)].sum():
            finding += f" Of these, {decision.format('weight', forced)} must, since their site closes."
        columns = [
            Column("Place", "text", point_names(decision.problem, point[order], tell_apart=False)),
            Column(self.whom, "amount", weight[order]),
            Column("From", "text", today.site_names[before[order]]),
            Column("To", "text", self.site_names(site[order])),
            Column("Today", "distance", today.distances[point[order]]),
            Column("In the plan", "distance", lengths[order]),
        ]
        return Section("Who moves", filled(columns), finding, sheet="Who moves", rows=20)

    @cached_property
    def territories(self) -> list[Section]:
        """Where the places are polygons: the pieces that lie apart from their site's territory."""
        if (found := self.decision.territories) is None:
            return []
        if not (pieces := found.detached):
            return [Section("Territories", [], "Every territory is in one piece.")]
        problem, sites = self.decision.problem, self.site_names(np.array([piece.site for piece in pieces]))
        names = iter(point_names(problem, np.concatenate([x.points for x in pieces]), tell_apart=False))
        areas = [name_list([next(names) for _ in piece.points], _NAMED) for piece in pieces]
        columns = [
            Column("Site", "text", sites),
            Column("Detached areas", "text", areas),
            Column(self.whom, "amount", np.array([piece.weight for piece in pieces])),
        ]
        finding = (
            f"Apart from the rest of their territory: {counted(len(pieces), 'piece')}, of "
            f"{name_list(list(dict.fromkeys(sites)), _NAMED)}. The largest is {areas[0]}."
        )
        note = "A piece is detached if it shares no border with the main part of its territory."
        return [Section("Territories", columns, finding, note, "Detached pieces", rows=20)]

    def _figures(self, outcomes: Sequence[Outcome | None], suffix: str = "") -> list[Column]:
        """The goal's own figure and, if that is another, the average."""
        goal, (label, kind, _) = self.decision.problem.goal, yardstick(self.decision.people)
        average = f"Average {distance_noun(self.decision.problem)}"
        figures = {(label, kind): goal, (average, "distance"): Goal.AVERAGE}
        return [
            Column(
                upper_first(label) + suffix, kind, np.array([x.value(by) if x else np.nan for x in outcomes])
            )
            for (label, kind), by in figures.items()
        ]

    def _lacks(self, outcomes: Sequence[Outcome | None], suffix: str = "") -> list[Column]:
        """The unserved share, and what the plants and the sites lack. A column of zeros is left empty."""
        values = np.array(
            [(x.unserved, sum(x.plant_excess.values()), x.shortfall) if x else [np.nan] * 3 for x in outcomes]
        )
        values[:, ~(values > 0).any(axis=0)] = np.nan
        return [
            Column(f"Unserved{suffix}", "share", values[:, 0]),
            Column(f"Plants short by{suffix}", "amount", values[:, 1]),
            Column("Capacity short by", "amount", values[:, 2]),
        ]

    def _lack(self, outcome: Outcome, planned: PlanMetrics) -> str:
        """What is wrong with an outcome. `planned` is the plan itself, in the same count."""
        plants = [f"{x} by {self.decision.format('amount', y)}" for x, y in outcome.plant_excess.items()]
        exceeded = f"the plants' capacities are exceeded: {name_list(plants, _NAMED)}" if plants else ""
        return ", and ".join(filter(None, [self._lack_of_service(outcome, planned), exceeded]))

    def _lack_of_service(self, outcome: Outcome, planned: PlanMetrics) -> str:
        if outcome.shortfall:
            return f"capacity falls short by {self.decision.format('amount', outcome.shortfall)}"
        if outcome.unserved > Outcome.of(planned).unserved + 1e-9:
            return f"{format_share(outcome.unserved)} of {_everyone(planned)} stay unserved"
        problem = self.decision.problem  # the promise is of the weights, so a count may always be below it
        if (
            problem.has_promise
            and outcome.share < min(problem.target_share, Outcome.of(planned).share) - 1e-9
        ):
            within = format_limit(problem.within or 0, problem.unit)
            return f"only {format_share(outcome.share)} of {_everyone(planned)} are within {within}"
        return ""

    def _cover_other_people(self, outcomes: Sequence[Outcome]) -> bool:
        """Whether the goal's figures leave out more unserved in one than in another."""
        problem = self.decision.problem
        is_priced = problem.goal is Goal.COST and problem.unserved_cost is not None
        return not (problem.goal.needs_within or is_priced) and np.ptp([x.unserved for x in outcomes]) > 1e-9

    def _distance(self, distance: float) -> str:
        return self.decision.format("distance", distance)

    def _signed(self, kind: str, change: float) -> str:
        if np.isnan(change) or abs(change) < 1e-9:
            return "no change"
        change = round(change) if kind == "money" and abs(change) >= 100 else change
        size = (
            f"{100 * abs(change):.1f} points" if kind == "share" else self.decision.format(kind, abs(change))
        )
        return f"{'+' if change > 0 else '−'}{size}" if size[0].isdigit() else size


def _everyone(metrics: PlanMetrics) -> str:
    return weight_noun(metrics.problem, definite=True)
