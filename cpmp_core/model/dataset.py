"""What a reader returns: points, and whatever else the source says about the problem."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cpmp_core.distances import Distance, Matrix
from cpmp_core.model.capacities import split_oversized
from cpmp_core.model.goals import Goal, goal_named
from cpmp_core.model.points import Candidates, Points
from cpmp_core.model.problem import Problem
from cpmp_core.model.provenance import Facts, Provenance
from cpmp_core.util.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """Points as read. `candidates`, `p` and `distance` are None where the source is silent on them.

    `facts` say what was read and how, each under a label. With the `warnings` they travel with every plan.
    """

    name: str
    points: Points
    candidates: Candidates | None = None
    p: int | None = None
    distance: Distance | None = None
    credit: str = ""
    warnings: tuple[str, ...] = ()
    facts: Facts = ()

    def problem(
        self,
        p: int | None = None,
        *,
        capacity: float | None = None,
        load: float | None = None,
        distance: Distance | str | None = None,
        split: bool = False,
        **options: Any,
    ) -> Problem:
        """The problem on these points. What is not given comes from the source.

        Parameters
        ----------
        p
            The number of sites.
        capacity
            That of every site. Infinity removes the source's capacities.
        load
            Sets the capacity at which sites are this full on average, as a share from 0 to 1.
        distance
            A metric's name or a `Matrix`.
        split
            Whether to split points that are too large for any site.
        **options
            The further keywords of `Problem`.

        Returns
        -------
        Problem
            Ready for `solve`.

        Raises
        ------
        InputError
            If a number is missing or out of range, or two settings conflict.
        """
        if p is None and goal_named(options.get("goal", Goal.AVERAGE)).needs_p and (p := self.p) is None:
            has_costs = self.candidates is not None and self.candidates.opening_cost is not None
            raise InputError(
                f"{self.name} does not say how many sites to open. Give the number of sites (-p)"
                + (", or let its opening costs decide (--goal cost)." if has_costs else ".")
            )
        if p is None and load is not None:
            raise InputError(
                "A target load needs a fixed number of sites. Give a capacity instead (--capacity)."
            )
        if capacity is not None and load is not None:
            raise InputError("Give a capacity or a target load, not both.")
        if isinstance(self.distance, Matrix) and isinstance(distance, str) and self.points.xy is None:
            raise InputError(
                f"{self.name} has no coordinates, only its own distances. Choose no other distance."
            )
        problem = Problem(
            self.points,
            p,
            candidates=self.candidates,
            capacity=capacity,
            distance=self.distance if distance is None else distance,
            **{"name": self.name, "provenance": Provenance(self.facts, self.warnings), **options},
        )
        if replaced := self._replaced(distance, capacity if load is None else load, options):
            problem = replace(problem, provenance=problem.provenance.with_fact("Not used", replaced))
        if load is not None:
            capacities = np.full(len(problem.candidates), capacity_for_load(self.points, problem.p, load))
            problem = replace(problem, candidates=replace(problem.candidates, capacity=capacities))
        return split_oversized(problem) if split else problem

    def _replaced(
        self, distance: Distance | str | None, capacity: float | None, options: dict[str, Any]
    ) -> str:
        """The data's own amounts that give way to a setting. The other facts say where they came from."""
        is_replaced = {"distances": isinstance(self.distance, Matrix) and isinstance(distance, str)}
        if (sites := self.candidates) is not None:
            is_replaced |= {
                "capacities": capacity is not None and bool(np.isfinite(sites.capacity).any()),
                "opening costs": options.get("opening_cost") is not None and sites.opening_cost is not None,
                "least loads": options.get("min_load") is not None and sites.min_load is not None,
            }
        nouns = " and ".join(noun for noun in is_replaced if is_replaced[noun])
        return nouns and f"the data's own {nouns}"


def capacity_for_load(points: Points, p: int, load: float) -> float:
    """The capacity at which p sites are on average filled to the share `load`; whole if demands are."""
    if not 0 < load <= 1:
        raise InputError(f"The target load must be above 0 % and at most 100 %, not {100 * load:g} %.")
    capacity = float(points.demand.sum()) / (p * load)
    return float(np.ceil(capacity - 1e-9)) if (points.demand % 1 == 0).all() else capacity
