"""Plans for a GIS: GeoJSON, GeoPackage and GeoDataFrames."""

import json
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry import mapping

from cpmp_core.model.plan import FREE, UNSERVED, Plan
from cpmp_core.model.problem import Problem
from cpmp_core.study.statement import Decision
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.files import scratch_folder
from cpmp_core.writers.picture import has_map
from cpmp_core.writers.tables import (
    Table,
    assignment_rows,
    assignment_table,
    candidate_table,
    cells,
    credits,
    plant_table,
    site_table,
    whole_assignment_table,
    whole_site_table,
)

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

Layer = Literal["sites", "points", "lines", "areas", "territories"]

# The layers of a GeoJSON file, from the lowest to the one that is drawn on top.
_KINDS = {
    "areas": "area",
    "territories": "territory",
    "site_areas": "site_area",
    "points": "point",
    "inbound": "inbound",
    "plants": "plant",
    "competitors": "competitor",
    "closed_sites": "closed_site",
    "sites": "site",
}
_FURTHER_LAYERS = ("closed_sites", "site_areas", "plants", "inbound", "competitors")  # of a GeoPackage
_PLAIN_PLANE = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'  # the GeoPackage standard's system -1


def needs_coordinates(problem: Problem) -> str | None:
    if has_map(problem):
        return None
    return "These places have no coordinates, so a GIS cannot show them. Export a workbook or CSV."


def needs_degrees(problem: Problem) -> str | None:
    if problem.points.geographic or needs_coordinates(problem):
        return needs_coordinates(problem)
    return (
        "GeoJSON holds only longitudes and latitudes, but these points lie on a plane. Export a GeoPackage."
    )


def to_geodataframe(problem: Problem, plan: Plan, layer: Layer = "sites") -> "GeoDataFrame":
    """One layer of a plan, with the user's own columns.

    Parameters
    ----------
    problem, plan
        A plan and the problem that it was made for.
    layer
        "sites"; "points", with their sites; or "lines" from each point to its site. Where the places have
        shapes, "areas" is the points with those, and "territories" is each site with its polygons merged.

    Returns
    -------
    geopandas.GeoDataFrame
        In EPSG 4326 for geographic data; other data has no coordinate system. A point that is
        unserved, or stands on its site, has no line.

    Raises
    ------
    InputError
        If the layer is unknown, or the places lack the coordinates or the shapes for it.
    """
    if layer not in get_args(Layer):
        raise InputError(f"There is no layer {layer!r}. Choose one of {', '.join(get_args(Layer))}.")
    if refusal := needs_coordinates(problem):
        raise InputError(refusal)
    table, shapes = _layer(Decision(problem, plan), layer)
    if shapes is None:
        raise InputError(f"These places are no polygons, so there are no {layer}. Choose the layer points.")
    return _frame(problem, table, shapes)


def _layer(decision: Decision, layer: str) -> tuple[Table, NDArray[Any] | None]:
    """A table, and a shape for each row. The shapes are None where the data has none for this layer."""
    problem, plan, metrics = decision.problem, decision.plan, decision.metrics
    if layer in ("closed_sites", "competitors"):
        others = decision.closed if layer == "closed_sites" else problem.competitors
        xy = _wrapped(problem, problem.positions.candidates[others])
        return candidate_table(problem, others), shapely.points(xy)
    if layer in ("plants", "inbound"):
        return _supply_layer(decision, layer)
    if layer == "sites":
        return whole_site_table(metrics), shapely.points(_wrapped(problem, plan.site_xy))
    if layer == "site_areas":
        if (shapes := problem.candidates.table.take(plan.sites).shapes()) is None:
            return {}, None
        return whole_site_table(metrics), np.where(plan.sites == FREE, np.array(None), shapes)
    if layer == "territories":
        if (found := decision.territories) is None:
            return {}, None
        pieces = np.bincount([piece.site for piece in found.detached], minlength=len(plan.sites))
        return site_table(metrics) | {"detached_pieces": pieces}, found.shapes
    rows = assignment_rows(metrics)
    if layer == "areas":
        shapes = problem.points.table.take(rows.point).shapes()
        return {} if shapes is None else whole_assignment_table(metrics), shapes
    starts = _wrapped(problem, problem.positions.points)[rows.point]
    if layer == "points":
        return whole_assignment_table(metrics), shapely.points(starts)
    lines = _lines(problem, starts, plan.site_xy[rows.site])
    lines[rows.site == UNSERVED] = None
    return assignment_table(metrics), lines


def _supply_layer(decision: Decision, layer: str) -> tuple[Table, NDArray[Any] | None]:
    problem, plants, amounts = decision.problem, decision.problem.plants, decision.metrics.inbound
    if plants is None or plants.xy is None or problem.supply is None:
        return {}, None
    xy, (plant, site) = _wrapped(problem, plants.xy), np.nonzero(amounts)
    if layer == "plants":
        return plant_table(plants, decision), shapely.points(xy)
    table = {
        "plant_id": plants.ids[plant],
        "plant_name": plants.names[plant],
        "site": site + 1,
        "site_name": decision.metrics.site_names[site],
        "weight": amounts[plant, site],
    }
    return table, _lines(problem, xy[plant], decision.plan.site_xy[site])


def _lines(problem: Problem, starts: Floats, ends: Floats) -> NDArray[Any]:
    ends = _wrapped(problem, ends)
    if problem.points.geographic:  # take the short way across the antimeridian
        ends[:, 0] += 360 * np.round((starts[:, 0] - ends[:, 0]) / 360)
    lines = np.asarray(shapely.linestrings(np.stack([starts, ends], axis=1)))
    lines[(starts == ends).all(axis=1)] = None  # a GIS refuses a length of 0
    return lines


def _drawn_layers(decision: Decision, layers: Iterable[str]) -> Iterator[tuple[str, Table, NDArray[Any]]]:
    """Only the rows that have a shape. A layer without any is left out, but that of the lines."""
    for layer in layers:
        table, shapes = _layer(decision, layer)
        if shapes is not None and ((drawn := ~shapely.is_missing(shapes)).any() or layer == "lines"):
            yield layer, {name: column[drawn] for name, column in table.items()}, shapes[drawn]


def _frame(problem: Problem, table: Table, geometry: Any) -> "GeoDataFrame":
    from geopandas import GeoDataFrame

    frame = GeoDataFrame(table, geometry=geometry, crs="EPSG:4326" if problem.points.geographic else None)
    frame.attrs["rests_on"] = problem.provenance.text
    return frame


def render_geopackage(decision: Decision, credit: str) -> bytes:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    problem = decision.problem
    notes = " ".join(filter(None, [problem.provenance.text, credits(problem, credit)]))
    with scratch_folder() as folder:
        path = folder / "plan.gpkg"
        for layer, table, shapes in _drawn_layers(decision, [*get_args(Layer), *_FURTHER_LAYERS]):
            frame = _frame(problem, table, shapes)
            try:
                pyogrio.write_dataframe(
                    frame if frame.crs else frame.set_crs(_PLAIN_PLANE),
                    path,
                    layer=layer,
                    layer_metadata={"DESCRIPTION": notes} if notes else None,
                    geometry_type="LineString" if layer == "lines" else None,
                    dataset_options={"VERSION": "1.2"},  # older QGIS versions warn of anything newer
                )
            except (DataLayerError, DataSourceError) as error:  # how GDAL reports a full disk
                raise OSError("the disk may be full") from error
        return path.read_bytes()


def render_geojson(decision: Decision, credit: str) -> bytes:
    """The property `kind` tells the layers apart."""
    layers = _drawn_layers(decision, _KINDS)
    collection = {
        "type": "FeatureCollection",
        "attribution": credits(decision.problem, credit),
        "rests_on": decision.problem.provenance.text,
        "features": [x for layer, table, shapes in layers for x in _features(_KINDS[layer], table, shapes)],
    }
    return json.dumps(collection, ensure_ascii=False, allow_nan=False).encode("utf-8", "replace")


def _features(kind: str, table: Table, shapes: NDArray[Any]) -> Iterator[dict[str, Any]]:
    geometries: Iterable[Any] = map(mapping, shapely.orient_polygons(shapes))
    if not shapely.get_type_id(shapes).any():  # all are points, and this way is several times as fast
        geometries = ({"type": "Point", "coordinates": xy} for xy in shapely.get_coordinates(shapes).tolist())
    for row, geometry in zip(zip(*map(cells, table.values()), strict=True), geometries, strict=True):
        properties = {"kind": kind, **dict(zip(table, row, strict=True))}
        yield {"type": "Feature", "geometry": geometry, "properties": properties}


def _wrapped(problem: Problem, xy: Floats) -> Floats:
    """With longitudes from -180 to 180."""
    xy = xy.copy()
    if problem.points.geographic:
        xy[:, 0] -= 360 * np.sign(xy[:, 0]) * (np.abs(xy[:, 0]) > 180)
    return xy
