"""Cluster colours that differ between neighbours and stay with a site from step to step."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import Delaunay, KDTree, QhullError
from scipy.spatial.distance import cdist

from cpmp_core import Plan, Problem, StopReason
from cpmp_core.model import Step
from cpmp_core.util import Bools, Floats, Ints

# Six of Okabe and Ito's colours, which colour-blind readers tell apart, and two for when these run out.
PALETTE = (
    (18, 119, 196),
    (230, 159, 0),
    (0, 158, 115),
    (204, 121, 167),
    (86, 180, 233),
    (213, 94, 0),
    (136, 98, 214),
    (150, 150, 60),
)
_SPARE = np.arange(len(PALETTE)) >= 6
_ALIKE = np.array([4, 5, 2, 3, 0, 1, 6, 7])  # the two blues and the two oranges are easily confused
_NONE = -1
_MAX_MATCHED = 400
_MAX_SAMPLED = 6000

_CHOSEN: WeakKeyDictionary[Plan, Ints] = WeakKeyDictionary()


def sample_of(count: int, most: int) -> Ints:
    """Up to `most` of the positions below `count`, the same every time."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


class Colouring(NamedTuple):
    """Sites on the plane, and each one's position in `PALETTE`."""

    xy: Floats
    colours: Ints


class ColourHistory:
    """The colours that one user has seen, which new plans take over."""

    def __init__(self) -> None:
        self.latest: Colouring | None = None
        self.by_place: dict[tuple[float, ...], int] = {}
        self.staying: set[tuple[float, ...]] = set()  # the places of the latest finished plan's sites


def site_colours(problem: Problem, plan: Plan, history: ColourHistory | None = None) -> Ints:
    """Each site's position in `PALETTE`. A plan's colours are chosen once, so every view shows the same.

    With a `history`, a site of the latest plan keeps its colour. One of an earlier plan has the colour that
    it had there, and one that has moved has its predecessor's, unless a neighbour has that colour.
    """
    history, xy = history or ColourHistory(), problem.to_plane(plan.site_xy)
    places = [tuple(place) for place in plan.site_xy.tolist()]
    counts = Counter(places)
    if (colours := _CHOSEN.get(plan)) is None:
        known = np.array([history.by_place.get(place, _NONE) for place in places])
        inherited = _NONE if history.latest is None else _inherited(xy, history.latest)
        colours = np.where(known == _NONE, inherited, known)
        familiar, near = known != _NONE, _adjacent(xy)
        near = near[~familiar[near].all(axis=1)]  # two familiar sites change only if their clusters touch
        stays = np.array([place in history.staying and counts[place] == 1 for place in places])
        _resolve(colours, np.concatenate([near, _touching(problem, plan.assignment)]), familiar, fixed=stays)
        colours = _CHOSEN.setdefault(plan, colours)
    history.latest = Colouring(xy, colours)
    if plan.stop_reason is not StopReason.RUNNING:
        history.by_place.update(zip(places, colours.tolist(), strict=True))
        history.staying = set(places)
    return colours


def step_colours(
    steps: Sequence[Step], *, problem: Problem | None = None, last: Ints | None = None
) -> list[Ints]:
    """For each step, each site's position in `PALETTE`.

    The last step is coloured first, unless its colours are given. Each step before it inherits from the next,
    and changes a colour only where two neighbours would share it.
    """
    found: list[Ints] = []
    later = None
    for step in reversed(steps):
        xy = step.site_xy if problem is None else problem.to_plane(step.site_xy)
        if last is not None and not found:
            colours = last
        else:
            colours = np.full(len(xy), _NONE) if later is None else _inherited(xy, later)
            if step.assignment is not None or (colours == _NONE).any():
                _resolve(colours, _adjacent(xy), np.zeros(len(xy), bool))
        later = Colouring(xy, colours) if len(xy) else later
        found.append(colours)
    return found[::-1]


def _inherited(xy: Floats, source: Colouring) -> Ints:
    """A site that stayed keeps its colour; those that moved are matched so that they moved least."""
    if not len(xy) or not len(source.xy):
        return np.full(len(xy), _NONE)
    gap, match = KDTree(source.xy).query(xy)
    if len(xy) == len(source.xy):
        stayed = (xy == source.xy).all(axis=1)  # also tells apart sites that share a place
        match[stayed] = np.flatnonzero(stayed)
    moved = np.flatnonzero(gap > 0)
    vacated = np.setdiff1d(np.arange(len(source.xy)), match[gap == 0])
    if max(len(moved), len(vacated)) <= _MAX_MATCHED:
        rows, columns = linear_sum_assignment(cdist(xy[moved], source.xy[vacated], "sqeuclidean"))
        match[moved[rows]] = vacated[columns]
    return source.colours[match]


def _adjacent(xy: Floats) -> Ints:
    """Pairs of sites whose Voronoi cells meet. Sites are shaken a little, as several may share a place."""
    if len(xy) <= len(PALETTE):
        return np.column_stack(np.triu_indices(len(xy), 1))
    shake = np.random.default_rng(0).normal(size=xy.shape) * 1e-5
    try:
        triangles = Delaunay((xy - xy.mean(axis=0)) / (np.ptp(xy, axis=0).max() or 1.0) + shake).simplices
    except QhullError:
        return np.empty((0, 2), np.int64)
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def _touching(problem: Problem, assignment: Ints) -> Ints:
    """Pairs of sites that serve neighbouring points."""
    sample = sample_of(problem.n, _MAX_SAMPLED)
    xy, served_by = problem.plane.points[sample], assignment[sample]
    near = KDTree(xy).query(xy, list(range(1, min(len(xy), 4) + 1)))[1]
    pairs = np.column_stack([served_by.repeat(near.shape[1]), served_by[near].ravel()])
    return pairs[(pairs[:, 0] != pairs[:, 1]) & (pairs >= 0).all(axis=1)]


def _resolve(colours: Ints, pairs: Ints, familiar: Bools, *, fixed: Bools | None = None) -> None:
    """Recolour the sites that have no colour or share one with a neighbour, unless they are `fixed`.

    Those with the most neighbours go first, and the `familiar` last, so that these change least.
    """
    clashing = pairs[colours[pairs[:, 0]] == colours[pairs[:, 1]]]
    open_sites = np.union1d(np.flatnonzero(colours == _NONE), clashing)
    if fixed is not None:
        open_sites = open_sites[~fixed[open_sites]]
    if not len(open_sites):
        return
    arcs = np.concatenate([pairs, pairs[:, ::-1]])
    arcs = arcs[np.argsort(arcs[:, 0], kind="stable")]
    starts = np.searchsorted(arcs[:, 0], np.arange(len(colours) + 1))
    uses = np.bincount(colours[colours != _NONE], minlength=len(PALETTE))
    for site in open_sites[np.lexsort((-np.diff(starts)[open_sites], familiar[open_sites]))]:
        around = colours[arcs[starts[site] : starts[site + 1], 1]]
        clashes = np.bincount(around[around != _NONE], minlength=len(PALETTE))
        if colours[site] == _NONE or clashes[colours[site]]:
            colours[site] = np.lexsort((uses, clashes[_ALIKE], _SPARE, clashes))[0]
            uses[colours[site]] += 1
