"""Still maps of a decision, for paper and for the workbook. Their shapes also print well in grey."""

import io
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image, ImageColor, ImageDraw, ImageFont

from cpmp_core.distances.metric import EARTH_RADIUS_KM, KM_A_MILE
from cpmp_core.model.features import Feature
from cpmp_core.model.problem import Problem
from cpmp_core.places.outlines import bounds_of, outlines_under
from cpmp_core.request.wording import format_limit
from cpmp_core.study.groups import Grouping, group_figures
from cpmp_core.study.statement import CLOSES, OPENS, RESIZES, STAYS, Decision
from cpmp_core.util.arrays import Floats
from cpmp_core.util.wording import round_figure

Rgb: TypeAlias = Sequence[int]

WIDTH, _MIN_HEIGHT, _MAX_HEIGHT = 1500, 700, 1350  # pixels
_OVERSAMPLING = 2  # Pillow draws shapes without smoothing
_MARGIN, _LEGEND_HEIGHT = 50, 70
_MARK_RADIUS, _FONT_SIZE, _LARGE_FONT_SIZE = 24, 50, 76
_MAX_POINTS, _MAX_LINES, _MAX_NUMBERS, _MAX_LARGE_NUMBERS = 30_000, 12_000, 150, 50
_SEA, _LAND, _BORDER, _LINE, _INK = "#e9f0f6", "#fbfaf7", "#b9c0c8", "#dde4ec", "#1b2530"
_EDGE, _INBOUND = "#5d6975", "#b39ddb"
_NOBODY = 200  # the grey of a group in which nobody is served
_SERVED, _BEYOND, _UNSERVED = "#a5bcd3", "#e69f00", "#cc2f78"
_PLANT, _COMPETITOR = "Plant", "Competitor"
_SITE_COLOURS = {
    OPENS: "#00835f",
    STAYS: "#0b4f8a",
    RESIZES: "#0b4f8a",
    CLOSES: "#c43d00",
    _PLANT: "#6a3fb5",
    _COMPETITOR: "#3d4650",
}
_DIRECTIONS = np.array([(1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (1, 1), (-1, -1), (-1, 1)])
_RINGS = 4  # each lies one label's height further out
_TINTS = ("#1277c4", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8862d6", "#96963c")
# From near to far. Blue against red shows on light and dark, and to colour-blind readers.
DISTANCE_RAMP = np.array(
    [(44, 123, 182), (116, 185, 215), (236, 200, 90), (240, 134, 52), (200, 30, 40)], np.uint8
)


class _View(NamedTuple):
    """From the coordinates of `Problem.positions` to pixels."""

    centre: Floats
    scale: Floats  # pixels a unit
    height: int
    geographic: bool

    @classmethod
    def around(cls, xy: Floats, geographic: bool) -> "_View":
        west, south, east, north = bounds_of(xy, geographic=geographic)
        squeeze = np.array([math.cos(math.radians((south + north) / 2)) if geographic else 1.0, 1.0])
        span = np.maximum(np.array([east - west, north - south]) * squeeze, 1e-3)
        scale = min((np.array([WIDTH, _MAX_HEIGHT]) - 2 * _MARGIN) / span)
        height = max(round(span[1] * scale) + 2 * _MARGIN, _MIN_HEIGHT)
        return cls(np.array([west + east, south + north]) / 2, squeeze * scale, height, geographic)

    def pixels(self, xy: Floats, *, wrap: bool = True) -> Floats:
        offset = xy - self.centre
        if self.geographic and wrap:
            offset[:, 0] = (offset[:, 0] + 180) % 360 - 180
        return (offset * self.scale * [1, -1] + [WIDTH / 2, self.height / 2]) * _OVERSAMPLING


def has_map(problem: Problem) -> bool:
    return problem.points.xy is not None and problem.candidates.xy is not None


def map_picture(decision: Decision, colours: Sequence[Rgb] = ()) -> bytes:
    """A PNG with a legend. Sites are numbered as in the lists, and closing ones C1, C2 and so on.

    `colours` are those of the sites' territories.
    """
    problem, plan = decision.problem, decision.plan
    closed_xy = problem.positions.candidates[decision.closed]
    image, draw, view = _base_map(decision)
    if (found := decision.territories) is not None:
        colours = colours or [ImageColor.getrgb(_TINTS[x % len(_TINTS)]) for x in range(len(plan.sites))]
        _draw_areas(draw, view, found.areas, [colours[x] if x >= 0 else None for x in found.owners])
        _draw_borders(draw, view, found.shapes)
    kinds = _draw_points(draw, view, decision)
    sites = [
        *zip(
            decision.statuses, view.pixels(plan.site_xy), map(str, range(1, len(plan.sites) + 1)), strict=True
        ),
        *((CLOSES, at, f"C{number}") for number, at in enumerate(view.pixels(closed_xy), start=1)),
    ]
    others = _draw_others(draw, view, decision)
    for status, at, _ in sorted(sites, key=lambda site: site[0] != CLOSES):
        _draw_site(draw, status, at)
    if len(sites) <= _MAX_NUMBERS:
        _draw_numbers(draw, view, sites)
    _draw_legend(draw, view, {status for status, _, _ in sites} | others, kinds, problem=problem)
    return _as_png(image)


class GroupColours(NamedTuple):
    """Each group's colour by its average, today and in the plan, on one scale. `today` may be missing."""

    averages: dict[str, Floats]
    colours: dict[str, NDArray[np.uint8]]
    legend: list[tuple[str, Rgb]]


def distance_classes(top: float, unit: str) -> tuple[Floats, list[tuple[str, Rgb]]]:
    """The limits of five classes of equal, round width, of which the last begins near `top`; and a legend."""
    limits = round_figure(top / (len(DISTANCE_RAMP) - 1)) * np.arange(1, len(DISTANCE_RAMP))
    labels = [*(f"up to {format_limit(x, unit)}" for x in limits), f"over {format_limit(limits[-1], unit)}"]
    return limits, list(zip(labels, DISTANCE_RAMP.tolist(), strict=True))


def group_colours(decision: Decision, grouping: Grouping) -> GroupColours:
    sides = {"Today": decision.today and decision.today.metrics, "In the plan": decision.metrics}
    averages = {when: group_figures(grouping, x.heads, ()).average for when, x in sides.items() if x}
    top = np.percentile(np.nan_to_num(list(averages.values())), 90)
    limits, legend = distance_classes(float(top), decision.problem.unit)
    colours = {when: DISTANCE_RAMP[np.searchsorted(limits, x)] for when, x in averages.items()}
    for when, average in averages.items():
        colours[when][np.isnan(average)] = _NOBODY
    return GroupColours(averages, colours, legend)


def group_pictures(decision: Decision, grouping: Grouping) -> dict[str, bytes]:
    """PNGs of the places in the colours of `group_colours`, by "Today" and "In the plan"; with no legend."""
    problem, pictures = decision.problem, {}
    for when, colours in group_colours(decision, grouping).colours.items():
        image, draw, view = _base_map(decision, legend=False)
        if grouping.outlines is not None:
            _draw_areas(draw, view, grouping.outlines, colours.tolist())
            _draw_borders(draw, view, grouping.outlines)
        elif (found := decision.territories) is not None:
            _draw_areas(draw, view, found.areas, colours[grouping.member[found.points]].tolist())
        _draw_dots(draw, view, problem, [f"#{rgb.tobytes().hex()}" for rgb in colours[grouping.member]])
        sites = problem.positions.candidates[problem.today] if when == "Today" else decision.plan.site_xy
        for x, y in view.pixels(sites).tolist():
            draw.circle((x, y), 24 if len(sites) < _MAX_NUMBERS else 12, _INK, "white", 6)
        pictures[when] = _as_png(image)
    return pictures


def _base_map(decision: Decision, *, legend: bool = True) -> tuple[Image.Image, ImageDraw.ImageDraw, _View]:
    problem = decision.problem
    others = problem.positions.candidates[decision.closed], *_others(problem).values()
    everything = np.vstack([problem.positions.points, decision.plan.site_xy, *others])
    if decision.territories is not None:
        everything = np.vstack([everything, shapely.total_bounds(decision.territories.areas).reshape(2, 2)])
    view = _View.around(everything, problem.points.geographic)
    size = np.array([WIDTH, view.height + (_LEGEND_HEIGHT if legend else 0)])
    image = Image.new("RGB", tuple(size * _OVERSAMPLING), _SEA if view.geographic else _LAND)
    draw = ImageDraw.Draw(image)
    if view.geographic:
        _draw_land(draw, view, everything)
    return image, draw, view


def _as_png(image: Image.Image) -> bytes:
    content = io.BytesIO()
    image.reduce(_OVERSAMPLING).save(content, "PNG")
    return content.getvalue()


def _draw_areas(
    draw: ImageDraw.ImageDraw, view: _View, areas: NDArray[Any], colours: Sequence[Rgb | None]
) -> None:
    """In a light tint. The largest come first, so that an area in another's hole stays in sight."""
    parts, owners = shapely.get_parts(areas, return_index=True)
    rings = shapely.get_exterior_ring(parts)
    for part in np.argsort(-np.nan_to_num(shapely.area(shapely.polygons(rings)))):
        if rings[part] is not None and not rings[part].is_empty:
            tint = tuple(round(255 - 0.4 * (255 - x)) for x in colours[owners[part]] or (255, 255, 255))
            draw.polygon(view.pixels(shapely.get_coordinates(rings[part])).ravel().tolist(), tint, "white")


def _draw_borders(draw: ImageDraw.ImageDraw, view: _View, areas: NDArray[Any]) -> None:
    for ring in shapely.get_rings(shapely.get_parts(areas)):
        draw.line(view.pixels(shapely.get_coordinates(ring)).ravel().tolist(), _EDGE, 4)


def _draw_land(draw: ImageDraw.ImageDraw, view: _View, xy: Floats) -> None:
    rings = []
    for feature in outlines_under(bounds_of(xy))["features"]:
        shape = feature["geometry"]
        polygons = [shape["coordinates"]] if shape["type"] == "Polygon" else shape.get("coordinates", [])
        rings += [
            view.pixels(np.array(polygon[0]), wrap=False).ravel().tolist() for polygon in polygons if polygon
        ]
    for ring in rings:
        draw.polygon(ring, _LAND)
    for ring in rings:
        draw.line(ring, _BORDER, 2)


def _draw_points(draw: ImageDraw.ImageDraw, view: _View, decision: Decision) -> dict[str, str]:
    """Returns the legend's entries: a text for each colour that was used."""
    problem, metrics = decision.problem, decision.metrics
    at, sites = view.pixels(problem.positions.points), view.pixels(decision.plan.site_xy)
    if len(metrics.flows.point) <= _MAX_LINES and decision.territories is None:
        for line in np.hstack([at[metrics.flows.point], sites[metrics.flows.site]]).tolist():
            draw.line(line, _LINE, 2)
    colour = np.full(problem.n, _SERVED if decision.territories is None else "", "U7")
    if problem.within is not None:
        colour[metrics.distances > problem.radii] = _BEYOND
    colour[metrics.unserved_shares > 0] = _UNSERVED
    for layer in (colour == _SERVED, colour != _SERVED):
        _draw_dots(draw, view, problem, np.where(layer, colour, "").tolist())
    beyond = f"Beyond {format_limit(problem.within or 0, problem.unit)}"
    if Feature.COMPETITORS in problem.features:
        beyond = "Not reached"
    texts = {_SERVED: "Place", _BEYOND: beyond, _UNSERVED: "Unserved"}
    return {key: text for key, text in texts.items() if key in colour}


def _others(problem: Problem) -> dict[str, Floats]:
    """Where the plants and the competitors stand, as far as there are any."""
    plants = problem.supply and problem.plants and problem.plants.xy
    places = {_PLANT: plants, _COMPETITOR: problem.positions.candidates[problem.competitors]}
    return {kind: xy for kind, xy in places.items() if isinstance(xy, np.ndarray) and len(xy)}


def _draw_others(draw: ImageDraw.ImageDraw, view: _View, decision: Decision) -> set[str]:
    """The plants, with lines as wide as their flows, and the competitors. Returns which there are."""
    others, amounts = _others(decision.problem), decision.metrics.inbound
    if _PLANT in others:
        plant, site = np.nonzero(amounts)
        lines = np.hstack([view.pixels(others[_PLANT][plant]), view.pixels(decision.plan.site_xy[site])])
        for line, amount in zip(lines.tolist(), amounts[plant, site], strict=True):
            draw.line(line, _INBOUND, round(3 + 11 * amount / amounts.max()))
    for kind, xy in others.items():
        for at in view.pixels(xy):
            _draw_site(draw, kind, at)
    return set(others)


def _draw_dots(draw: ImageDraw.ImageDraw, view: _View, problem: Problem, colours: list[str]) -> None:
    """By their weight, the largest first. A place without a colour is left out."""
    at, weight = view.pixels(problem.positions.points), problem.points.weight
    relative = weight / weight.max() if np.ptp(weight) else np.zeros(problem.n)
    radius = (3.5 if problem.n > 1000 else 7) + 16 * np.sqrt(relative)
    boxes = np.hstack([at - radius[:, None], at + radius[:, None]])
    for point in np.argsort(-weight, kind="stable")[:: problem.n // _MAX_POINTS + 1]:
        if colours[point]:
            draw.ellipse(boxes[point].tolist(), colours[point])


def _draw_site(draw: ImageDraw.ImageDraw, status: str, at: Floats) -> None:
    (x, y), colour = at.tolist(), _SITE_COLOURS[status]
    if status == CLOSES:
        for ink, width, reach in (("white", 20, 24), (colour, 11, 21)):
            draw.line([x - reach, y - reach, x + reach, y + reach], ink, width)
            draw.line([x - reach, y + reach, x + reach, y - reach], ink, width)
    elif status == OPENS:
        draw.regular_polygon((x, y, 30), 4, 45, colour, "white", 4)
    elif status in (_PLANT, _COMPETITOR):
        draw.regular_polygon((x, y, 30), 4 if status == _PLANT else 3, 0, colour, "white", 4)
    else:
        if status == RESIZES:
            draw.circle((x, y), 29, "white", colour, 5)
        draw.circle((x, y), 19, colour, "white", 4)


def _draw_numbers(draw: ImageDraw.ImageDraw, view: _View, sites: list[tuple[str, Floats, str]]) -> None:
    height = _LARGE_FONT_SIZE if len(sites) <= _MAX_LARGE_NUMBERS else _FONT_SIZE
    font, at = ImageFont.load_default(height), np.array([at for _, at, _ in sites])
    sizes = np.array([(draw.textlength(label, font) + 8, height) for _, _, label in sites])
    centres = label_centres(at, sizes, _MARK_RADIUS, np.array([WIDTH, view.height]) * _OVERSAMPLING)
    for (status, mark, _), centre, size in zip(sites, centres, sizes, strict=True):
        if (np.abs(centre - mark) > size / 2 + _MARK_RADIUS + 1).any():
            draw.line([*mark.tolist(), *centre.tolist()], _SITE_COLOURS[status], 3)
    for (_, _, label), (x, y) in zip(sites, centres.tolist(), strict=True):
        draw.text((x, y), label, _INK, font, "mm", stroke_width=9, stroke_fill="white")


def _draw_legend(
    draw: ImageDraw.ImageDraw, view: _View, statuses: set[str], kinds: dict[str, str], *, problem: Problem
) -> None:
    top, right = view.height * _OVERSAMPLING, WIDTH * _OVERSAMPLING
    draw.rectangle([0, top, right, top + _LEGEND_HEIGHT * _OVERSAMPLING], "white")
    x, y, font = 50.0, top + _LEGEND_HEIGHT * _OVERSAMPLING / 2, ImageFont.load_default(_FONT_SIZE)
    sites = {
        status: "Site" if status == OPENS and not len(problem.today) else status
        for status in _SITE_COLOURS
        if status in statuses
    }
    for key, text in (sites | kinds).items():
        if key in sites:
            _draw_site(draw, key, np.array([x, y]))
        else:
            draw.circle((x, y), 13, key)
        draw.text((x + 45, y), text, _INK, font, "lm")
        x += draw.textlength(text, font) + (140 if len(sites | kinds) < 7 else 90)
    if view.geographic:
        unit = "mi" if problem.unit == "mi" else "km"
        units_a_degree = math.radians(EARTH_RADIUS_KM) / (KM_A_MILE if unit == "mi" else 1)
        pixels_a_unit = view.scale[1] * _OVERSAMPLING / units_a_degree
        length = round_figure(350 / pixels_a_unit)
        draw.line([right - 40 - length * pixels_a_unit, y, right - 40, y], _INK, 6)
        draw.text((right - 60 - length * pixels_a_unit, y), format_limit(length, unit), _INK, font, "rm")


def label_centres(marks: Floats, sizes: Floats, radius: float, frame: Floats) -> Floats:
    """Give each label in turn the nearest free place or, if there is none, the least covered one.

    `marks` and `sizes` have a row for each label: where its mark is, and its own width and height.
    `radius` is half a mark's width, and `frame` the picture's size. Returns the centres.
    """
    low, high = marks - radius, marks + radius  # the corners of all that is drawn so far
    centres = np.empty(marks.shape)
    for row, (mark, half) in enumerate(zip(marks, sizes / 2, strict=True)):
        offsets = [_DIRECTIONS * (half + radius + ring * 2 * half[1]) for ring in range(_RINGS)]
        tried = np.clip(mark + np.vstack(offsets), half, frame - half)[:, None]
        shared = np.minimum(tried + half, high) - np.maximum(tried - half, low)
        covered = shared.clip(0).prod(axis=2).sum(axis=1).round()
        centres[row] = tried[covered.argmin(), 0]
        low, high = np.vstack([low, centres[row] - half]), np.vstack([high, centres[row] + half])
    return centres
