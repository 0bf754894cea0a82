"""The problem that every algorithm solves."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cpmp_core.distances import Distance, Matrix, Metric
from cpmp_core.model.features import Feature
from cpmp_core.model.geography import Geography, fitting_distance, measurable_in_miles
from cpmp_core.model.goals import Goal, check_goal, goal_named
from cpmp_core.model.points import Candidates, Points, Role
from cpmp_core.model.provenance import Provenance
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InputError

MaybeNone: TypeAlias = Any  # as in typeshed: most code meets only problems in which the value is set


@dataclass(frozen=True, eq=False, init=False)
class Problem(Geography):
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
    capacity, opening_cost, min_load
        One number, or one a candidate, in place of the candidates' own.
    distance
        A metric's name or a `Matrix`; by default the great circle for geographic points, else Euclidean.
    max_distance
        Nobody is served from farther away.
    free_placement
        Whether sites may stand anywhere.
    name, provenance
        What the data is called, and what it rests on. Both go into the exports.
    goal
        A `Goal` or its name.
    within
        The distance that counts as within reach, itself included. Other goals than coverage and
        fewest-sites only report the share within it.
    target_share
        For fewest-sites: the share of the weight, from 0 to 1, that must be within reach.
    rate, min_sites, max_sites
        For cost: the price of a unit of weight over a unit of distance, and a range in place of `p`.
    divisible
        Whether a point's demand may be shared between sites.
    allow_unserved, unserved_cost
        Whether points may stay unserved. Each unit of their weight then adds `unserved_cost` to the
        objective. Without that cost, as little weight as possible stays unserved, and the goal comes second.
    miles
        Whether distances that would be in km are in miles, in all settings and results.
    max_closures
        At most so many of today's sites close.

    Raises
    ------
    InputError
        If a value is out of range, or does not fit the goal or the distance.
    """

    points: Points
    p: int | MaybeNone
    candidates: Candidates
    distance: Distance
    max_distance: float | None
    free_placement: bool
    name: str
    goal: Goal
    within: float | None
    target_share: float
    rate: float
    min_sites: int | None
    max_sites: int | None
    divisible: bool
    allow_unserved: bool
    unserved_cost: float | None
    max_closures: int | None
    provenance: Provenance
    miles: bool

    def __init__(
        self,
        points: Points,
        p: int | None = None,
        *,
        candidates: Candidates | None = None,
        capacity: ArrayLike | None = None,
        distance: Distance | str | None = None,
        max_distance: float | None = None,
        free_placement: bool = False,
        name: str = "",
        goal: Goal | str = Goal.AVERAGE,
        within: float | None = None,
        target_share: float = 1.0,
        opening_cost: ArrayLike | None = None,
        rate: float = 1.0,
        min_sites: int | None = None,
        max_sites: int | None = None,
        min_load: ArrayLike | None = None,
        divisible: bool = False,
        allow_unserved: bool = False,
        unserved_cost: float | None = None,
        max_closures: int | None = None,
        provenance: Provenance | None = None,
        miles: bool = False,
    ) -> None:
        if not (isinstance(points, Points) and isinstance(candidates, Candidates | None)):
            raise InputError("Give the places as Points(xy) and Candidates(xy), or use Dataset.problem(p).")
        if candidates is None:
            candidates = Candidates.from_points(points)
        given: dict[str, Any] = {"capacity": capacity, "opening_cost": opening_cost, "min_load": min_load}
        if changes := {column: values for column, values in given.items() if values is not None}:
            candidates = replace(candidates, **changes)
        if max_distance is not None and not max_distance >= 0:
            raise InputError(f"The maximum distance must be 0 or more, not {max_distance:g}.")
        distance = fitting_distance(distance, points, candidates, free_placement)
        if miles:
            distance = measurable_in_miles(distance, points)
        vars(self).update(
            points=points,
            p=_plain(p),
            candidates=candidates,
            distance=distance,
            miles=bool(miles) and isinstance(distance, Metric),
            max_distance=None if max_distance in (None, np.inf) else float(max_distance or 0),
            free_placement=bool(free_placement),
            name=name,
            goal=goal_named(goal),
            within=_plain(within),
            target_share=_plain(target_share),
            rate=_plain(rate),
            min_sites=_plain(min_sites),
            max_sites=_plain(max_sites),
            divisible=bool(divisible),
            allow_unserved=bool(allow_unserved),
            unserved_cost=_plain(unserved_cost),
            max_closures=_plain(max_closures),
            provenance=provenance or Provenance(),
        )
        check_goal(self)

    @cached_property
    def allowed(self) -> Ints:
        """The candidates that are not excluded."""
        return np.flatnonzero(self.candidates.role != Role.EXCLUDED)

    @cached_property
    def required(self) -> Ints:
        """The candidates that must open."""
        return np.flatnonzero(self.candidates.role == Role.REQUIRED)

    @cached_property
    def today(self) -> Ints:
        """The candidates that are sites now."""
        return np.flatnonzero(() if self.candidates.today is None else self.candidates.today)

    @property
    def site_range(self) -> tuple[int, int]:
        """The least and the largest number of sites that a plan may open."""
        if self.p is not None:
            return self.p, self.p
        least, most = max(self.min_sites or 1, len(self.required)), len(self.allowed)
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
        """Whether plans are ranked by their unserved weight, and only then by the objective."""
        return self.allow_unserved and self.unserved_cost is None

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

    @property
    def allowed_beyond(self) -> float:
        """The most weight that may be out of reach under the target share, allowing for rounding."""
        total = float(self.points.weight.sum())
        return 0.0 if self.target_share == 1 else total * (1 - self.target_share + 1e-12)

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
            Feature.MAX_CLOSURES: self.max_closures is not None,
        }
        return frozenset(feature for feature in Feature if used[feature])

    @property
    def options(self) -> dict[str, Any]:
        """The fields that hold plain values, by name. Files save and restore a problem through these."""
        return {name: getattr(self, name) for name in OPTIONS}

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


_NOT_PLAIN = ("points", "candidates", "distance", "provenance")
OPTIONS = tuple(field.name for field in fields(Problem) if field.name not in _NOT_PLAIN)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
