"""Plans for a GIS: GeoJSON, GeoPackage and GeoDataFrames."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from cpmp_core.model.plan import UNSERVED, Plan
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.files import scratch_folder
from cpmp_core.writers.tables import (
    Table,
    assignment_rows,
    assignment_table,
    cells,
    closed_table,
    credits,
    site_table,
)

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

Layer = Literal["sites", "points", "lines"]

_PLAIN_PLANE = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'  # the GeoPackage standard's system -1


def needs_coordinates(problem: Problem) -> str | None:
    if problem.points.xy is not None and problem.candidates.xy is not None:
        return None
    return "These places have no coordinates, so a GIS cannot show them. Export a workbook or CSV."


def needs_degrees(problem: Problem) -> str | None:
    if problem.points.geographic or needs_coordinates(problem):
        return needs_coordinates(problem)
    return (
        "GeoJSON holds only longitudes and latitudes, but these points lie on a plane. Export a GeoPackage."
    )


def to_geodataframe(problem: Problem, plan: Plan, layer: Layer = "sites") -> "GeoDataFrame":
    """The open sites, the points with their sites, or a straight line from each point to its site.

    Parameters
    ----------
    problem, plan
        A plan and the problem that it was made for.
    layer
        "sites", "points" or "lines".

    Returns
    -------
    geopandas.GeoDataFrame
        In EPSG 4326 for geographic data; other data has no coordinate system. A point that is
        unserved, or stands on its site, has no line.

    Raises
    ------
    InputError
        If the layer is unknown, or the places have no coordinates.
    """
    import shapely

    if layer not in get_args(Layer):
        raise InputError(f"There is no layer {layer!r}. Choose one of {', '.join(get_args(Layer))}.")
    if refusal := needs_coordinates(problem):
        raise InputError(refusal)
    if layer == "sites":
        return _frame(problem, site_table(problem, plan), shapely.points(_wrapped(problem, plan.site_xy)))
    rows, table = assignment_rows(problem, plan), assignment_table(problem, plan)
    starts = _wrapped(problem, problem.positions.points)[rows.point]
    if layer == "points":
        return _frame(problem, table, shapely.points(starts))
    ends = _wrapped(problem, plan.site_xy)[rows.site]
    if problem.points.geographic:  # take the short way across the antimeridian
        ends[:, 0] += 360 * np.round((starts[:, 0] - ends[:, 0]) / 360)
    lines = shapely.linestrings(np.stack([starts, ends], axis=1))
    lines[(rows.site == UNSERVED) | (starts == ends).all(axis=1)] = (
        None  # one of length 0 is invalid in a GIS
    )
    return _frame(problem, table, lines)


def _frame(problem: Problem, table: Table, geometry: Any) -> "GeoDataFrame":
    from geopandas import GeoDataFrame

    frame = GeoDataFrame(table, geometry=geometry, crs="EPSG:4326" if problem.points.geographic else None)
    frame.attrs["rests_on"] = problem.provenance.text
    return frame


def render_geopackage(problem: Problem, plan: Plan, credit: str) -> bytes:
    import pyogrio
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    notes = " ".join(filter(None, [problem.provenance.text, credits(problem, credit)]))
    frames = {str(layer): to_geodataframe(problem, plan, layer) for layer in get_args(Layer)}
    frames["lines"] = frames["lines"][frames["lines"].geometry.notna()]
    if len(closed := _closed_xy(problem, plan)):
        frames["closed_sites"] = _frame(problem, closed_table(problem, plan), shapely.points(closed))
    with scratch_folder() as folder:
        path = folder / "plan.gpkg"
        for layer, frame in frames.items():
            try:
                pyogrio.write_dataframe(
                    frame if frame.crs else frame.set_crs(_PLAIN_PLANE),
                    path,
                    layer=layer,
                    layer_metadata={"DESCRIPTION": notes} if notes else None,
                    geometry_type="LineString" if layer == "lines" else "Point",
                    dataset_options={"VERSION": "1.2"},  # older QGIS versions warn of anything newer
                )
            except (DataLayerError, DataSourceError) as error:  # how GDAL reports a full disk
                raise OSError("the disk may be full") from error
        return path.read_bytes()


def render_geojson(problem: Problem, plan: Plan, credit: str) -> bytes:
    """Points, then sites so that they are drawn on top. The property `kind` tells them apart."""
    features = [
        *_features(
            "point",
            assignment_table(problem, plan),
            _wrapped(problem, problem.positions.points)[assignment_rows(problem, plan).point],
        ),
        *_features("closed_site", closed_table(problem, plan), _closed_xy(problem, plan)),
        *_features("site", site_table(problem, plan), _wrapped(problem, plan.site_xy)),
    ]
    collection = {
        "type": "FeatureCollection",
        "attribution": credits(problem, credit),
        "rests_on": problem.provenance.text,
        "features": features,
    }
    return json.dumps(collection, ensure_ascii=False, allow_nan=False).encode("utf-8", "replace")


def _features(kind: str, table: Table, xy: Floats) -> Iterator[dict[str, Any]]:
    rows = zip(*map(cells, table.values()), strict=True)
    for row, place in zip(rows, xy.tolist(), strict=True):
        yield {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": place},
            "properties": {"kind": kind, **dict(zip(table, row, strict=True))},
        }


def _closed_xy(problem: Problem, plan: Plan) -> Floats:
    return _wrapped(problem, problem.positions.candidates[np.setdiff1d(problem.today, plan.sites)])


def _wrapped(problem: Problem, xy: Floats) -> Floats:
    """With longitudes from -180 to 180."""
    xy = xy.copy()
    if problem.points.geographic:
        xy[:, 0] -= 360 * np.sign(xy[:, 0]) * (np.abs(xy[:, 0]) > 180)
    return xy
