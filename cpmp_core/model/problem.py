"""The problem that every algorithm solves."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cpmp_core.distances import Distance, Matrix, Metric
from cpmp_core.model.features import Feature
from cpmp_core.model.geography import Geography, fitting_distance, measurable_in_miles, with_delays
from cpmp_core.model.goals import Goal
from cpmp_core.model.points import Candidates, Plants, Points, Role
from cpmp_core.model.provenance import Provenance
from cpmp_core.model.settings import Settings
from cpmp_core.model.supply import Supply, cheapest_supply
from cpmp_core.util.arrays import Bools, Floats, Ints, first_positions
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import listing

if TYPE_CHECKING:
    from cpmp_core.request import Request


@dataclass(frozen=True, eq=False, init=False, kw_only=True)
class Problem(Settings, Geography):
    """Open sites among the candidates and give each point to one, so that the goal's quantity is least.

    Use `dataclasses.replace` for a variant.

    Parameters
    ----------
    points
        The places to be served.
    p
        The number of sites. It is None where the goal chooses it.
    candidates
        Where sites may open; by default on the points.
    capacity, opening_cost, min_load, delay
        One number, or one a candidate, in place of the candidates' own. Delays become part of `distance`.
    plants
        Where the sites draw their goods from. They count under the goal cost.
    distance
        A metric's name or a `Matrix`; by default the great circle for geographic points, else Euclidean.
    name, provenance
        What the data is called, and what it rests on. Both go into the exports.
    **settings
        The `goal`, and the further fields of `Settings`.

    Raises
    ------
    InputError
        If a value is out of range, or does not fit the goal or the distance.
    """

    points: Points
    candidates: Candidates
    distance: Distance
    plants: Plants | None
    name: str
    provenance: Provenance
    request: "Request | None" = field(default=None, init=False)  # that posed it; a variant has none

    def __init__(
        self,
        points: Points,
        p: int | None = None,
        *,
        candidates: Candidates | None = None,
        capacity: ArrayLike | None = None,
        opening_cost: ArrayLike | None = None,
        min_load: ArrayLike | None = None,
        delay: ArrayLike | None = None,
        plants: Plants | None = None,
        distance: Distance | str | None = None,
        name: str = "",
        provenance: Provenance | None = None,
        **settings: Any,
    ) -> None:
        if not (isinstance(points, Points) and isinstance(candidates, Candidates | None)):
            raise InputError("Give the places as Points(xy) and Candidates(xy), or use Dataset.problem(p).")
        asked = Settings(p=p, **settings)
        candidates = (candidates or Candidates.from_points(points)).with_amounts(
            capacity=capacity, opening_cost=opening_cost, min_load=min_load, delay=delay
        )
        asked.check()
        distance = fitting_distance(distance, points, candidates, asked.free_placement)
        distance, candidates = with_delays(distance, candidates)
        if asked.miles:
            distance = measurable_in_miles(distance, points)
        vars(self).update(
            vars(asked),
            points=points,
            candidates=candidates,
            distance=distance,
            plants=plants,
            miles=asked.miles and isinstance(distance, Metric),
            name=name,
            provenance=provenance or Provenance(),
        )
        _check_site_numbers(self)
        _check_needs(self)
        _check_sizes(self)
        _ = self.supply  # which names a product that no plant makes

    @cached_property
    def allowed(self) -> Ints:
        """The candidates that a plan may open. A required size rules out the others of its site."""
        may_open = self.candidates.may_open
        if self.candidates.site is not None:
            may_open &= ~np.isin(self.site_of, self.site_of[self.required])
            may_open[self.required] = True
        return np.flatnonzero(may_open)

    @cached_property
    def site_of(self) -> Ints:
        """`Candidates.site_of`, worked out once."""
        return self.candidates.site_of

    @cached_property
    def largest_sizes(self) -> Ints:
        """The allowed candidates, but of several sizes only the one that holds most."""
        if self.candidates.site is None:
            return self.allowed
        ranked = self.allowed[np.argsort(-self.candidates.capacity[self.allowed], kind="stable")]
        return np.sort(self.one_size_each(ranked))

    def one_size_each(self, sites: Ints) -> Ints:
        """These candidates in their order, less each whose site has come before."""
        return sites[first_positions(self.site_of[sites])]

    @cached_property
    def required(self) -> Ints:
        """The candidates that must open."""
        return np.flatnonzero(self.candidates.role == Role.REQUIRED)

    @cached_property
    def today(self) -> Ints:
        """The candidates that are sites now."""
        return np.flatnonzero(() if self.candidates.today is None else self.candidates.today)

    @property
    def site_count(self) -> int:
        """`p`, for code that meets only problems with a fixed number of sites."""
        assert self.p is not None
        return self.p

    @cached_property
    def keeps_today(self) -> Bools:
        """For each candidate, whether it is one of today's sites or another size of one."""
        return np.isin(self.site_of, self.site_of[self.today])

    def closed_by(self, sites: Ints) -> Ints:
        """Those of today's sites that are not among these candidates in any size."""
        return self.today[~np.isin(self.site_of[self.today], self.site_of[sites[sites >= 0]])]

    @cached_property
    def served_by(self) -> Ints:
        """The candidate that each point's `served_by` names, or its first part; -1 where there is none."""
        if self.points.served_by is None:
            return np.full(self.n, -1)
        ids = self.candidates.ids.tolist()
        position = {id_.removesuffix("#1"): j for j, id_ in enumerate(ids)} | dict(zip(ids, count()))
        return np.array([position.get(id_, -1) for id_ in self.points.served_by], np.int64)

    @cached_property
    def today_servers(self) -> Ints:
        """The site that serves each point today: as the points say, or else the nearest; -1 for none."""
        if self.points.served_by is not None:
            return self.served_by
        found, lengths = self.nearest(self.today)
        return np.where(np.isfinite(lengths[:, 0]), self.today[found[:, 0]], -1)

    @cached_property
    def competitors(self) -> Ints:
        return np.flatnonzero(self.candidates.role == Role.COMPETITOR)

    @cached_property
    def to_competitor(self) -> Floats:
        """Each point's distance to the nearest competitor; infinity if there is none."""
        if not len(self.competitors):
            return np.full(self.n, np.inf)
        return self.distances(np.arange(self.n), self.competitors[self.nearest(self.competitors)[0][:, 0]])

    @cached_property
    def supply(self) -> Supply | None:
        """The plant that each site draws each product from. None without plants, or under another goal."""
        return cheapest_supply(self, self.plants) if self.plants and self.goal is Goal.COST else None

    @cached_property
    def unit_costs(self) -> Floats:
        """What each candidate costs for a unit of its load; 0 under other goals than cost."""
        given = self.candidates.unit_cost
        return given if given is not None and self.goal is Goal.COST else np.zeros(len(self.candidates))

    @property
    def site_range(self) -> tuple[int, int]:
        """The least and the largest number of sites that a plan may open."""
        if self.p is not None:
            return self.p, self.p
        least, most = max(self.min_sites or 1, len(self.required)), len(self.largest_sizes)
        return least, min(self.max_sites or most, most)

    @property
    def has_fixed_sites(self) -> bool:
        """Whether only the assignment is left to choose."""
        return self.p == len(self.required) or (self.p == len(self.allowed) and not self.free_placement)

    @cached_property
    def min_loads(self) -> Floats:
        """Each candidate's least load; 0 where it has none."""
        given = self.candidates.min_load
        return np.zeros(len(self.candidates)) if given is None else given

    @cached_property
    def opening_costs(self) -> Floats:
        """What each candidate adds to the objective by opening; 0 under other goals than cost."""
        given = self.candidates.opening_cost
        return given if given is not None and self.goal is Goal.COST else np.zeros(len(self.candidates))

    @property
    def serves_most_first(self) -> bool:
        """Whether plans are ranked by their unserved weight, and only then by the objective.

        Where the goal is to reach people, that comes first, so that those beyond reach displace nobody.
        """
        return self.allow_unserved and self.unserved_cost is None and not self.goal.needs_within

    @cached_property
    def capacitated(self) -> bool:
        """Whether any capacity is smaller than the total demand, and so can bind."""
        return bool((self.candidates.capacity[self.allowed] < self.points.demand.sum()).any())

    @cached_property
    def free_capacity(self) -> float:
        """The capacity of a freely placed site: the largest among the optional candidates."""
        optional = self.candidates.capacity[self.candidates.role == Role.OPTIONAL]
        return float((optional if len(optional) else self.candidates.capacity).max())

    @property
    def reach(self) -> float:
        """The longest distance over which a point may be served. It is finite, so a gap lies beyond it."""
        if self.max_distance is None:
            return float(np.finfo(np.float64).max)
        return self.max_distance * (1 + 1e-12)

    @property
    def radius(self) -> float:
        """`within`, allowing for rounding: a distance up to this is within reach."""
        assert self.within is not None
        return self.within * (1 + 1e-12)

    @cached_property
    def radii(self) -> Floats:
        """`radius` for each point. Under the covering goals it ends just short of the nearest competitor."""
        if not self.goal.needs_within:
            return np.full(self.n, self.radius)
        return np.minimum(self.radius, self.short_of_competitor)

    @property
    def short_of_competitor(self) -> Floats:
        """For each point, the longest distance at which a site is nearer than every competitor."""
        return self.to_competitor * (1 - 1e-9) - 1e-300

    @property
    def allowed_beyond(self) -> float:
        """The most weight that may be out of reach under the target share, allowing for rounding."""
        total = float(self.points.weight.sum())
        return 0.0 if self.target_share == 1 else total * (1 - self.target_share + 1e-12)

    @property
    def has_promise(self) -> bool:
        """Whether the target share is a rule that the plan must keep beside its goal."""
        return self.goal.is_sum_of_costs and self.target_share < 1

    @property
    def has_forbidden_pairs(self) -> bool:
        """Whether a maximum distance or a gap in the matrix may keep a point from a site."""
        return self.max_distance is not None or (isinstance(self.distance, Matrix) and self.distance.has_gaps)

    @cached_property
    def features(self) -> frozenset[Feature]:
        """The parts of the model that this problem uses. An algorithm must honour them all."""
        used = {
            Feature.CAPACITIES: self.capacitated,
            Feature.REQUIRED_SITES: len(self.required) > 0,
            Feature.MAX_DISTANCE: self.has_forbidden_pairs,
            Feature.MATRICES: isinstance(self.distance, Matrix),
            Feature.CANDIDATE_SITES: not self.free_placement,
            Feature.FREE_PLACEMENT: self.free_placement,
            Feature.COVERAGE: self.goal is Goal.COVERAGE,
            Feature.FEWEST_SITES: self.goal is Goal.FEWEST_SITES,
            Feature.LONGEST: self.goal is Goal.LONGEST,
            Feature.COST: self.goal is Goal.COST,
            Feature.MIN_LOAD: bool(self.min_loads[self.allowed].any()),
            Feature.DIVISIBLE: self.divisible,
            Feature.UNSERVED: self.allow_unserved,
            Feature.TARGET_SHARE: self.has_promise,
            Feature.MAX_CLOSURES: self.max_closures is not None,
            Feature.HANDLING: bool(self.unit_costs[self.allowed].any()),
            Feature.PLANTS: self.supply is not None,
            Feature.SIZES: self.candidates.site is not None and self._has_sizes,
            Feature.CLOSING_COST: bool(self.closing_cost),
            Feature.REASSIGN_COST: bool(self.reassign_cost),
            Feature.COMPETITORS: self.goal.needs_within and len(self.competitors) > 0,
        }
        return frozenset(feature for feature in Feature if used[feature])

    @property
    def _has_sizes(self) -> bool:
        """Whether a site has several sizes that are today's or not excluded."""
        rows = np.union1d(np.flatnonzero(self.candidates.may_open), self.today)
        return len(self.one_size_each(rows)) < len(rows)

    @property
    def options(self) -> dict[str, Any]:
        """The fields that hold plain values, by name. Files save and restore a problem through these."""
        return {name: getattr(self, name) for name in OPTIONS}

    def with_settings(self, **changes: Any) -> Self:
        """A variant under other `Settings` than `p`, which keeps the request with the same changes."""
        variant = replace(self, **changes)
        vars(variant)["request"] = self.request and replace(self.request, **changes)
        return variant

    def unscaled(self) -> Self:
        """The same problem in its metric's own distances, with neither miles nor a detour factor."""
        return self if self.scale == 1 else self.rescaled(1 / self.scale, miles=False, detour=None)

    def restricted(self, points: Ints, candidates: Ints, p: int | None) -> Self:
        """The same problem on a part of the points and candidates."""
        distance = (
            self.distance.take(points, candidates) if isinstance(self.distance, Matrix) else self.distance
        )
        part = replace(
            self,
            points=self.points.take(points),
            candidates=self.candidates.take(candidates),
            p=p,
            distance=distance,
        )
        vars(part)["projection"] = self.projection  # so that projected distances stay the same
        return part


OPTIONS = (*Settings.declared(), "name")


def _check_site_numbers(problem: Problem) -> None:
    goal, least, most = problem.goal, problem.min_sites, problem.max_sites
    if problem.p is None and goal.needs_p:
        raise InputError(f"The goal {goal} needs the number of sites.", WayOut("give it", "p"))
    if problem.p is not None and goal is Goal.FEWEST_SITES:
        raise InputError(
            f"The goal {goal} finds the number of sites itself.",
            WayOut("give none", p=None),
            WayOut(f"see whom {problem.p:,} can reach", goal=Goal.COVERAGE.value),
        )
    if (least, most) != (None, None) and problem.p is not None:
        raise InputError(
            "A range for the number of sites stands in place of a fixed number.",
            WayOut("leave out the range", "min_sites", "max_sites"),
            WayOut("the number", "p"),
        )
    if least is not None and most is not None and least > most:
        raise InputError(
            f"No number of sites is at least {least:,} and at most {most:,}.",
            WayOut("widen the range", "min_sites", "max_sites"),
        )


def _check_needs(problem: Problem) -> None:
    """Refuse a setting that lacks another setting, or a column of the data."""
    if problem.within is None and (problem.goal.needs_within or problem.has_promise):
        needer = "A target share" if problem.has_promise else f"The goal {problem.goal}"
        raise InputError(
            f"{needer} needs the distance that counts as within reach.", WayOut("give it", "within")
        )
    if problem.goal is Goal.COST and problem.candidates.opening_cost is None:
        warning = problem.provenance.cost_warning
        raise InputError(
            f"The goal cost needs each candidate's opening cost. {warning}".rstrip(),
            "correct that" if warning else "give the candidates an opening_cost column",
            WayOut("give one cost for all", "opening_cost"),
        )
    if problem.unserved_cost is not None and not problem.allow_unserved:
        raise InputError(
            "A cost of unserved demand needs demand to be allowed to stay unserved.",
            WayOut("allow it", allow_unserved=True),
        )
    about_today = {
        "A limit on closures": problem.max_closures is not None,
        "A closing cost": problem.closing_cost,
        "A cost of reassigning": problem.reassign_cost,
    }
    for needer, is_given in about_today.items():
        if is_given and not len(problem.today):
            raise InputError(f"{needer} needs today's sites.", WayOut("give them", "today"))
    if problem.inbound_rate is not None and problem.plants is None:
        raise InputError("An inbound rate needs plants.", WayOut("give them", "plants"))
    distance = problem.distance
    is_measured = isinstance(distance, Matrix) and (not problem.plants or distance.from_plants is not None)
    if problem.detour is not None and is_measured:
        raise InputError(
            "A detour factor is for straight lines, and these distances are not.",
            WayOut("leave it out", detour=None),
        )


def _check_sizes(problem: Problem) -> None:
    if problem.candidates.site is None:
        return
    for rows, state in ((problem.required, "required"), (problem.today, "today's")):
        if len(further := np.setdiff1d(rows, problem.one_size_each(rows))):
            names = problem.candidates.names[rows[problem.site_of[rows] == problem.site_of[further[0]]]]
            raise InputError(
                f"{listing(names, len(names))} are all {state}, but are sizes of the one site "
                f"{problem.candidates.site[further[0]]}.",
                f"mark only one size as {state}",
                WayOut("take them as separate sites", site="none"),
            )
