"""A network with places joined to it, and the routes behind its distances."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from cpmp_core.distances.matrix import Matrix
from cpmp_core.distances.metric import KM_A_MILE
from cpmp_core.model.plan import Plan, flows
from cpmp_core.model.problem import Problem
from cpmp_core.request.dataset import Dataset
from cpmp_core.roads.network import Network
from cpmp_core.roads.report import RoadReport
from cpmp_core.roads.shortest_paths import Graph
from cpmp_core.roads.snapping import as_sparse
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InputError


@dataclass(frozen=True, eq=False)
class Router:
    """A network with places joined to it.

    A search in `graph`, over the vertices `xy`, runs from a site to the points, whichever way they travel.
    Place i is `point_vertices[i]` as a point and `site_vertices[i]` as a site. `ferries` holds the two ends
    of each link that was added. `from_site` says that trips begin at the site.
    """

    network: Network
    xy: Floats
    graph: Graph
    places: Floats
    point_vertices: Ints
    site_vertices: Ints
    ferries: Floats
    from_site: bool = False

    def routes(self, points: Floats, site: Floats, costs: Floats, *, merged: bool) -> list[Floats]:
        """Lines between places and a place, as in `routes_to_site`.

        `costs` are those of the trips, in km or minutes. One that costs less than its path goes direct.
        """
        rows = self._place_tree.query(np.vstack([points, site]))[1]
        starts, goal = self.point_vertices[rows[:-1]].tolist(), int(self.site_vertices[rows[-1]])
        limits = 1.0001 * costs.astype(np.float64) + 1e-6
        reached, onward = dijkstra(
            as_sparse(self.graph), indices=goal, limit=limits.max(initial=0), return_predecessors=True
        )
        lines, ends = [], {goal}
        for point, start, limit in zip(points, starts, limits, strict=True):
            if (point == site).all() or np.isinf(limit):
                lines.append(point[None])
            elif reached[start] > limit:
                lines.append(np.vstack([point, site]))
            else:
                path = [start]
                while path[-1] not in ends:
                    path.append(int(onward[path[-1]]))
                last_leg = [site] if path[-1] == goal else []
                lines.append(np.vstack([point, self.xy[path], *last_leg]))
                if merged:
                    ends.update(path)
        return [line[::-1] for line in lines] if self.from_site else lines

    @cached_property
    def _place_tree(self) -> KDTree:
        return KDTree(self.places)


@dataclass(frozen=True, eq=False)
class RoadMatrix(Matrix):
    """Road distances that remember their network, also after points are split or left out."""

    router: Router = field(kw_only=True, repr=False)


def routes_to_site(problem: Problem, plan: Plan, site: int, *, merged: bool = False) -> list[Floats]:
    """The route of each point that one site serves, wholly or in part.

    Parameters
    ----------
    problem
        A problem whose distances come from `measure_roads`.
    plan
        A plan for it.
    site
        A position in `plan.sites`.
    merged
        Whether a route ends where it joins an earlier one, so that each road is drawn once.

    Returns
    -------
    list of ndarray
        Each route as (longitude, latitude) rows, in the direction of travel.

    Raises
    ------
    InputError
        If the problem has no road network, or the plan no such site.
    """
    if not isinstance(problem.distance, RoadMatrix):
        raise InputError("Routes need a road network. Measure the distances on one first.")
    if not 0 <= site < len(plan.sites):
        raise InputError(f"The plan's sites are at the positions 0 to {len(plan.sites) - 1}, not {site}.")
    served = flows(plan.assignment, plan.shares)
    members, candidate = served.point[served.site == site], plan.sites[site]
    points, candidates = problem.positions
    costs = problem.distance.values[members, candidate] * (KM_A_MILE if problem.distance.unit == "mi" else 1)
    return problem.distance.router.routes(points[members], candidates[candidate], costs, merged=merged)


class Layout(NamedTuple):
    """The data set that is left, and its graph. `points[i]` and `candidates[j]` are among `router.places`.

    `finish` turns a table of shortest paths in the graph into one of whole trips, in place.
    """

    dataset: Dataset
    router: Router
    points: Ints
    candidates: Ints
    finish: Callable[[Floats], None]
    report: RoadReport
