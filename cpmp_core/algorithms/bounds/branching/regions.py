"""Nested regions of candidates, on whose numbers of sites the bound branches."""

from collections.abc import Mapping

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from cpmp_core.algorithms.bounds.count_limits import CountLimits
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints

_MIN_OPENNESS = 0.03  # of a candidate that gets a cell of its own
_MAX_LINKED = 400  # candidates of one cell that are clustered further

Counts = Mapping[int, tuple[int, int]]  # by region: the fewest and the most sites


class Regions:
    """Average-linkage clusters of the candidates that the relaxation opens, each with those nearest to it.

    Region r holds the positions `order[start[r]:end[r]]` among the candidates.
    """

    def __init__(self, problem: Problem, candidates: Ints, openness: Floats) -> None:
        self._problem, self._candidates = problem, candidates
        self._order: list[int] = []
        self._found: list[tuple[int, int, float]] = []
        opened = np.flatnonzero(openness >= min(_MIN_OPENNESS, openness.max()))
        cell = self._apart(np.arange(len(candidates)), opened).argmin(axis=1)
        centres = np.unique(cell)  # candidates at one place share a cell
        self._link(opened[centres], [np.flatnonzero(cell == centre) for centre in centres])
        self.order = np.array(self._order)
        found = np.array(self._found).reshape(-1, 3)
        self.start, self.end = found[:, :2].T.astype(np.int64)
        self.isolation = found[:, 2]  # how far the nearest other region is
        self.parent = self._parents()  # the smallest region around each, or -1

    def totals(self, by_position: Floats) -> Floats:
        """The sum in each region."""
        running = np.concatenate([[0], np.cumsum(by_position[self.order])])
        return running[self.end] - running[self.start]

    def limits(self, counts: Counts) -> CountLimits:
        """These counts, and p sites in all, as the kernels take them."""
        innermost, rows = np.zeros(len(self.order), np.int64), [(-1, self._problem.p, self._problem.p)]
        for region in sorted(counts, key=lambda region: self.start[region] - self.end[region]):
            members = self.order[self.start[region] : self.end[region]]
            rows.append((innermost[members[0]], *counts[region]))
            innermost[members] = len(rows) - 1
        parent, low, high = np.array(rows, np.int64).T.copy()
        return CountLimits(innermost, parent, low, high, np.zeros_like(low))

    def _parents(self) -> Ints:
        parent, around = np.full(len(self.start), -1), [-1]
        for region in np.lexsort((-self.end, self.start)):
            while around[-1] >= 0 and self.end[around[-1]] < self.end[region]:
                around.pop()
            parent[region] = around[-1]
            around.append(region)
        return parent

    def _apart(self, positions: Ints, others: Ints) -> Floats:
        anchors = self._problem.anchors[self._candidates[positions]]
        return np.minimum(self._problem.distances(anchors[:, None], self._candidates[others]), 1e100)

    def _link(self, positions: Ints, cells: list[Ints] | None = None) -> None:
        """List the clusters of these positions, and then of their cells. Those at one place stay together."""
        count = len(positions)
        if cells is None and count > _MAX_LINKED:
            self._order += positions.tolist()
            return
        apart = self._apart(positions, positions).astype(np.float64)
        merges = linkage(squareform(apart + apart.T, checks=False), "average") if count > 1 else np.empty(0)
        pending: list[tuple[int, float, int | None]] = [(2 * count - 2, 0.0, None)]
        while pending:
            cluster, isolation, start = pending.pop()
            if start is not None:
                if isolation > 0:
                    self._found.append((start, len(self._order), isolation))
                continue
            pending.append((cluster, isolation, len(self._order)))
            if cluster >= count:
                left, right, height, _ = merges[cluster - count]
                pending += [(int(left), height, None), (int(right), height, None)]
            elif cells is None:
                self._order.append(positions[cluster])
            else:
                self._link(cells[cluster])
