"""Where a problem's points and candidates lie, how far apart they are, and which distance fits them."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpmp_core.distances import Distance, Matrix, Metric
from cpmp_core.distances.geometry import Geometry, geometry_of_matrix, geometry_of_metric
from cpmp_core.distances.metric import KM_A_MILE
from cpmp_core.distances.nearest import nearest, nearest_points
from cpmp_core.distances.projection import LocalProjection, embed
from cpmp_core.model.points import Candidates, Points
from cpmp_core.util.arrays import Floats, Ints, are_whole
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut


class Positions(NamedTuple):
    """Coordinates of the points and of the candidates in one system."""

    points: Floats
    candidates: Floats


class Geography:
    """The part of `Problem` that does not depend on what is asked."""

    points: Points
    candidates: Candidates
    distance: Distance
    miles: bool
    detour: float | None

    @property
    def n(self) -> int:
        """The number of points."""
        return len(self.points)

    @cached_property
    def candidates_are_points(self) -> bool:
        """Whether candidate i stands on point i, for every i."""
        points, candidates = self.points, self.candidates
        if points.xy is not None and candidates.xy is not None:
            return np.array_equal(points.xy, candidates.xy)
        return np.array_equal(points.ids, candidates.ids)

    @cached_property
    def anchors(self) -> Ints:
        """Each candidate's nearest point. Distances from it stand in for distances from the candidate."""
        if self.candidates_are_points and isinstance(self.distance, Metric):
            return np.arange(self.n)
        return nearest_points(self._geometry)

    @property
    def distance_name(self) -> str:
        """The distance as the command line names it, or "matrix"."""
        return self.distance.name if isinstance(self.distance, Matrix) else self.distance.value

    @property
    def unit(self) -> str:
        """The unit of distance, or "" where it is unknown."""
        if isinstance(self.distance, Matrix):
            return self.distance.unit
        if not self.points.geographic:
            return ""
        if self.miles:
            return "mi"
        return "km²" if self.distance is Metric.SQUARED else "km"

    @property
    def scale(self) -> float:
        """What miles and a detour factor make of a metric's own distances."""
        if isinstance(self.distance, Matrix):
            return 1.0
        return (self.detour or 1.0) / (KM_A_MILE if self.miles else 1.0)

    @cached_property
    def has_whole_distances(self) -> bool:
        """Whether every distance in `geometry` is sure to be a whole number."""
        if isinstance(self.distance, Matrix):
            return all(map(are_whole, np.array_split(self.distance.values, self.n // 256 + 1)))
        if self.distance in (Metric.MANHATTAN, Metric.SQUARED):
            return all(map(are_whole, self.plane))
        return self.distance is Metric.FLOOR

    @cached_property
    def projection(self) -> LocalProjection | None:
        """What flattens geographic points; None for others."""
        xy = self.points.xy
        return LocalProjection.around(xy) if xy is not None and self.points.geographic else None

    @cached_property
    def positions(self) -> Positions:
        """The coordinates as given or, where there are none, a drawing made from the matrix."""
        if self.points.xy is not None and self.candidates.xy is not None:
            return Positions(self.points.xy, self.candidates.xy)
        assert isinstance(self.distance, Matrix)
        if self.points.xy is not None:
            return Positions(self.points.xy, self.points.xy[self.distance.values.argmin(axis=0)])
        return Positions(*embed(self.distance.values))

    @cached_property
    def plane(self) -> Positions:
        """`positions` on a plane: geographic ones are projected, in km."""
        return Positions(*map(self.to_plane, self.positions))

    def to_plane(self, xy: Floats) -> Floats:
        """Carry coordinates from the system of `positions` to that of `plane`."""
        return xy if self.projection is None else self.projection.to_plane(xy)

    def from_plane(self, xy: Floats) -> Floats:
        """Carry coordinates from the system of `plane` to that of `positions`."""
        return xy if self.projection is None else self.projection.to_degrees(xy)

    @cached_property
    def geometry(self) -> Geometry:
        """The distances for compiled kernels. These know no `scale`; `solve` converts a problem for them."""
        assert self.scale == 1
        return self._geometry

    @cached_property
    def _geometry(self) -> Geometry:
        if isinstance(self.distance, Matrix):
            return geometry_of_matrix(self.distance)
        return geometry_of_metric(self.distance, *self._measured_on)

    def distances(self, points: Ints, candidates: Ints) -> Floats:
        """Distances for two broadcastable index arrays; `points[:, None]` gives a block."""
        if isinstance(self.distance, Matrix):
            return self.distance.values[points, candidates].astype(np.float64, copy=False)
        measured_on = self._measured_on
        return self._in_unit(
            self.distance.between(measured_on.points[points], measured_on.candidates[candidates])
        )

    def distances_to(self, points: Ints, xy: Floats) -> Floats:
        """Distances from points to freely placed sites, whose coordinates broadcast against `points`."""
        assert isinstance(self.distance, Metric)
        if self.distance is not Metric.GREAT_CIRCLE:
            xy = self.to_plane(xy.reshape(-1, 2)).reshape(xy.shape)
        return self._in_unit(self.distance.between(self._measured_on.points[points], xy))

    def distances_from(self, xy: Floats) -> Floats:
        """Straight lines from some other places to the candidates, with a row for each place."""
        metric, scale = self.distance, self.scale
        if isinstance(metric, Matrix):
            scale = (self.detour or 1.0) / (KM_A_MILE if self.unit == "mi" else 1.0)
            metric = Metric.GREAT_CIRCLE if self.points.geographic else Metric.EUCLIDEAN
        if metric is Metric.GREAT_CIRCLE:
            return scale * metric.between(xy[:, None], self.positions.candidates)
        return scale * metric.between(self.to_plane(xy)[:, None], self.plane.candidates)

    def nearest(self, among: Ints, k: int = 1, *, points: Ints | None = None) -> tuple[Ints, Floats]:
        """For each point, the k nearest of the candidates `among`: positions in `among`, and distances."""
        found, lengths = nearest(self._geometry, np.arange(self.n) if points is None else points, among, k)
        return found, self._in_unit(lengths)

    def _in_unit(self, lengths: Floats) -> Floats:
        return lengths if self.scale == 1 else lengths * self.scale

    @property
    def _measured_on(self) -> Positions:
        return self.positions if self.distance is Metric.GREAT_CIRCLE else self.plane


def measurable_in_miles(distance: Distance, points: Points) -> Distance:
    """A matrix is converted; a metric stays as it is. Raises `InputError` unless the distance is in km."""
    if isinstance(distance, Matrix) and distance.unit in ("km", "mi"):
        return distance.in_miles
    if points.geographic and distance in (Metric.GREAT_CIRCLE, Metric.EUCLIDEAN, Metric.MANHATTAN):
        return distance
    raise InputError(
        "These distances are not in km, so they cannot be turned into miles.",
        WayOut("leave that out", miles=False),
    )


def fitting_distance(
    distance: Distance | str | None, points: Points, candidates: Candidates, free_placement: bool
) -> Distance:
    """The given distance, or the default for these places. Raises `InputError` for one that does not fit."""
    if points.xy is not None and candidates.xy is not None and points.geographic != candidates.geographic:
        raise InputError(
            "One of the points and the candidates is geographic and the other lies on a plain plane. "
            "Give both in the same kind of coordinates."
        )
    if isinstance(distance, Matrix):
        rows, columns = distance.values.shape
        if (rows, columns) != (len(points), len(candidates)):
            raise InputError(
                f"The matrix has {rows:,} rows and {columns:,} columns, but there are {len(points):,} points "
                f"and {len(candidates):,} candidates. Give one row a point and one column a candidate."
            )
        if free_placement:
            raise InputError(
                "A matrix or road network gives distances to the candidates only, so sites cannot be placed "
                "freely. Turn free placement off, or use a straight-line distance."
            )
        return distance
    if not isinstance(distance, str | None):
        raise InputError("A distance is a metric's name, or a table given as Matrix(values).")
    if points.xy is None or candidates.xy is None:
        raise InputError("Without coordinates, distances must come from a matrix. Give one.")
    if distance is None:
        return Metric.GREAT_CIRCLE if points.geographic else Metric.EUCLIDEAN
    if distance not in list(Metric):
        raise InputError(f"There is no distance named {distance!r}. Choose one of {', '.join(Metric)}.")
    if distance == Metric.GREAT_CIRCLE and not points.geographic:
        raise InputError(
            "Great-circle distances need longitudes and latitudes, but these points lie on a plain plane. "
            "Choose Euclidean distance, or say which coordinate system they are in."
        )
    return Metric(distance)


def with_delays(distance: Distance, candidates: Candidates) -> tuple[Distance, Candidates]:
    """Travel times that hold the candidates' delays, and the candidates without them."""
    if candidates.delay is None or not candidates.delay.any():
        return distance, candidates
    if not (isinstance(distance, Matrix) and distance.unit == "min"):
        raise InputError(
            "A delay is in minutes, but these distances are not travel times.",
            "measure travel times",
            WayOut("count no delay", delay=0),
        )
    delays = candidates.delay.astype(distance.values.dtype)
    in_all = delays.astype(np.float64) + (0 if distance.delays is None else distance.delays)
    return replace(distance, values=distance.values + delays, delays=in_all), replace(candidates, delay=None)
