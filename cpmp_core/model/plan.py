"""A solution, and how it came about."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from cpmp_core.model.trace import Trace
from cpmp_core.util.arrays import Floats, Ints

if TYPE_CHECKING:
    from cpmp_core.request import Request

FREE = -1  # in `Plan.sites`: a site that stands on no candidate
UNSERVED = -1  # in `Plan.assignment`: a point that no site serves
PROOF_TOLERANCE = 1e-9  # a bound within this share of the cost proves a plan optimal


class StopReason(StrEnum):
    """Why a run ended."""

    OPTIMAL = "optimal"
    FINISHED = "finished"  # the algorithm's own stop rule
    STALLED = "stalled"
    TIME_LIMIT = "time limit"
    ITERATION_LIMIT = "iteration limit"
    STOPPED = "stopped"  # by the user
    RUNNING = "running"  # the best plan so far of a run that goes on


class Shares(NamedTuple):
    """Site `site[k]`, a position in `Plan.sites`, serves the share `share[k]` of point `point[k]`."""

    point: Ints
    site: Ints
    share: Floats


def flows(assignment: Ints, shares: Shares | None) -> Shares:
    """All that is served, in the order of the points: whole points with a share of 1, and the divided."""
    whole = assignment != UNSERVED
    if shares is not None:
        whole[shares.point] = False
    points = np.flatnonzero(whole)
    undivided = Shares(points, assignment[points], np.ones(len(points)))
    if shares is None:
        return undivided
    point, site = np.append(undivided.point, shares.point), np.append(undivided.site, shares.site)
    share = np.append(undivided.share, shares.share)
    order = np.lexsort((-share, point))
    return Shares(point[order], site[order], share[order])


@dataclass(frozen=True, eq=False)
class Plan:
    """Open sites, and who is served by which.

    `sites[s]` is a candidate's position in the input, or -1 for a freely placed site. `site_xy[s]` is in the
    system of `Problem.positions`. `assignment[i]` is the position in `sites` that serves point i, or -1 if
    none does. `objective` is the goal's quantity, and no plan gets below `lower_bound`, where that is known.

    With divisible demand, `shares` lists all parts of the points that are divided or only partly served, and
    `assignment` holds their largest parts.

    `unserved` is the weight that no site serves. Where that has no price and is minimised first, no plan
    leaves less than `unserved_bound`, and `lower_bound` holds for the plans that serve as much as this one.
    Otherwise `unserved_bound` is None.

    `request` is the question that the plan answers, where its problem was posed by one.
    """

    sites: Ints
    site_xy: Floats
    assignment: Ints
    objective: float
    _: KW_ONLY
    lower_bound: float | None = None
    seconds: float = 0.0
    time_limit: float | None = None  # None where it had none, or that is not known
    stop_reason: StopReason = StopReason.FINISHED
    algorithm: str = ""
    seed: int = 0
    params: Mapping[str, Any] = field(default_factory=dict)
    trace: Trace = field(default_factory=Trace, repr=False)
    shares: Shares | None = None
    unserved: float = 0.0
    unserved_bound: float | None = None
    request: "Request | None" = None

    def __post_init__(self) -> None:
        for name in ("sites", "site_xy", "assignment"):
            object.__setattr__(self, name, np.asarray(getattr(self, name)))

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        """Optimal only where the bound proves it."""
        return "optimal" if self.serves_most and proves(self.lower_bound, self.objective) else "feasible"

    @property
    def serves_most(self) -> bool:
        """False if a plan might exist that is better because it leaves less unserved."""
        return self.unserved_bound is None or proves(self.unserved_bound, self.unserved)

    @property
    def gap(self) -> float | None:
        """The largest share by which the plan can cost more than the best possible; None if unknown."""
        if proves(self.lower_bound, self.objective):
            return 0.0
        return self.objective / self.lower_bound - 1 if self.lower_bound else None


def proves(bound: float | None, cost: float) -> bool:
    """Whether a lower bound shows that a plan of this cost is optimal."""
    return bound is not None and bound >= cost * (1 - PROOF_TOLERANCE)
