"""The choice of sites in a problem. Required sites are always open, so a search chooses only the others."""

import numpy as np

from cpmp_core.algorithms.auto.covering.model.pairs import PairFinder
from cpmp_core.model.plan import UNSERVED
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Floats, Ints, distinct, first_positions


class Siting:
    """Throughout the covering search, `chosen` is an array of distinct optional candidates.

    Attributes
    ----------
    optional
        The candidates to choose from, in the finder's order.
    is_today, min_today
        By candidate, whether it counts towards the limit on closures; and how many of those must be chosen.
    least, most
        How many may be chosen.
    home, to_optional, to_required
        Each point's nearest optional candidate, the distance to it, and that to the nearest required site.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.finder = problem, PairFinder(problem)
        is_optional = problem.candidates.role == Role.OPTIONAL
        self.optional = self.finder.sorted_candidates(np.flatnonzero(is_optional))
        self.is_today, self.min_today = np.zeros(len(is_optional), np.bool_), 0
        if problem.max_closures is not None:
            may_close = len(np.setdiff1d(problem.today, problem.required))
            self.min_today = max(may_close - problem.max_closures, 0)
            self.is_today[problem.today] = is_optional[problem.today] & (self.min_today > 0)
        least, most = problem.site_range
        self.least = max(least - len(problem.required), self.min_today)
        self.most = most - len(problem.required)
        self.home, self.to_optional = self.nearest(self.optional)
        self.to_required = self.nearest(problem.required)[1]

    @property
    def shortest(self) -> Floats:
        """Each point's distance in the plan that suits it best."""
        return np.minimum(self.to_required, self.to_optional) if self.most else self.to_required

    def nearest(self, sites: Ints, points: Ints | None = None) -> tuple[Ints, Floats]:
        """Each point's nearest of these candidates, and its distance as the checker measures it."""
        points = np.arange(self.problem.n) if points is None else points
        if not len(sites) or not len(points):
            return np.full(len(points), -1), np.full(len(points), np.inf)
        servers = sites[self.problem.nearest(sites, points=points)[0][:, 0]]
        return servers, self.problem.distances(points, servers)

    def with_required(self, chosen: Ints) -> Ints:
        return np.concatenate([self.problem.required, chosen]).astype(np.int64)

    def lengths(self, chosen: Ints) -> Floats:
        """Each point's distance to the nearest open site."""
        return np.minimum(self.nearest(chosen)[1], self.to_required)

    def chosen_among(self, sites: Ints) -> Ints:
        """The optional ones among these candidates, each once, in their order."""
        sites = distinct(sites)
        return sites[self.problem.candidates.role[sites] == Role.OPTIONAL].astype(np.int64)

    def completed(self, chosen: Ints, count: int) -> Ints:
        """Exactly `count` sites that keep the limit on closures. New ones go to the farthest points."""
        closed = np.setdiff1d(np.flatnonzero(self.is_today), chosen)
        lacking = max(self.min_today - int(self.is_today[chosen].sum()), 0)
        chosen = np.concatenate([chosen, closed[:lacking]]).astype(np.int64)
        if len(chosen) > count:
            chosen = chosen[np.sort(np.argsort(~self.is_today[chosen], kind="stable")[:count])]
        while len(chosen) < count:
            servers, lengths = self.nearest(self.with_required(chosen))
            gaining = np.flatnonzero(self.to_optional < lengths)
            added = self.chosen_among(self.home[farthest_of_each(servers, lengths, gaining)])
            added = added[~np.isin(added, chosen)]
            added = added[: len(added) // 2 + 1] if len(added) else np.setdiff1d(self.optional, chosen)
            chosen = np.concatenate([chosen, added[: count - len(chosen)]])
        return chosen

    def offer(self, run: Run, chosen: Ints, stage: str, label: str) -> bool:
        """Offer these sites with each point at its nearest, and record a step if they are the best yet."""
        sites = self.with_required(chosen)
        assignment = self.problem.nearest(sites)[0][:, 0]
        if self.problem.allow_unserved:
            lengths = self.problem.distances(np.arange(self.problem.n), sites[assignment])
            assignment = np.where(lengths <= self.problem.reach, assignment, UNSERVED)
        if is_best := run.offer(sites, assignment):
            run.step_best(stage, label)
        return is_best


def farthest_of_each(servers: Ints, lengths: Floats, points: Ints) -> Ints:
    """Among `points`, the farthest of each server, with the farthest of all first."""
    points = points[np.argsort(-lengths[points], kind="stable")]
    return points[first_positions(servers[points])]
