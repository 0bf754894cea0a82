"""For whom? The places in groups, by a column or by areas, and a plan's figures for each group."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from cpmp_core.model.points import Points
from cpmp_core.places.outlines import AREA_LEVELS, areas_of_level
from cpmp_core.readers import read
from cpmp_core.readers.tables.vocabulary import folded_words
from cpmp_core.study.figures import PlanMetrics
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, fold, listing, upper_first

EMPTY, OUTSIDE = "(empty)", "Outside all areas"
_NOWHERE = -1
_COAST_DEGREES = 0.1  # the bundled outlines are simplified, and leave out some of the shore
_SAMPLE = 200
_MAX_BANDS = 12
_MAX_SUGGESTED_GROUPS = 60
_REGION_WORDS = folded_words(
    "region county state province municipality district borough land bundesland kreis landkreis bezirk "
    "gemeinde kanton canton län kommun kommune fylke kunta département commune provincia municipio comune "
    "provincie gemeente powiat gmina"
)


@dataclass(frozen=True, eq=False)
class Grouping:
    """Each place in exactly one group.

    Attributes
    ----------
    key, title
        The column or file as the user named it, and the heading of the groups.
    names, member
        The groups, and each place's position among them.
    outlines
        Where the groups are areas, each one's shape, or None for a group that has none.
    note
        What a reader should know of how the places were grouped.
    """

    key: str
    title: str
    names: list[str]
    member: Ints
    outlines: NDArray[Any] | None = None
    note: str = ""

    def sums(self, amounts: Floats, points: Ints | slice = slice(None)) -> Floats:
        """For each group, the sum of amounts that belong to these points."""
        return np.bincount(self.member[points], amounts, len(self.names)).astype(np.float64)

    def largest(self, most: int, weight: Floats) -> "Grouping":
        """At most so many groups: the largest, and all the others as one."""
        if len(self.names) <= most:
            return self
        kept = np.sort(np.argsort(-self.sums(weight), kind="stable")[: most - 1])
        position = np.full(len(self.names), len(kept))
        position[kept] = np.arange(len(kept))
        names = [*(self.names[group] for group in kept), f"The other {len(self.names) - len(kept):,}"]
        outlines = None if self.outlines is None else np.append(self.outlines[kept], np.array(None))
        return replace(self, names=names, member=position[self.member], outlines=outlines)


class GroupFigures(NamedTuple):
    """One entry a group, and in `within` one row a band. A group that nobody serves has an average of NaN."""

    weight: Floats
    average: Floats
    within: Floats
    unserved: Floats


def group_figures(grouping: Grouping, metrics: PlanMetrics, bands: Sequence[float]) -> GroupFigures:
    """As in the plan's own figures, the unserved count in no average and no band, and competitors count."""
    weight, flows, lengths = metrics.problem.points.weight, metrics.flows, metrics.flow_distances
    flowing, totals = weight[flows.point] * flows.share, grouping.sums(weight)
    within = [grouping.sums(flowing * metrics.flows_within(band), flows.point) for band in bands]
    with np.errstate(invalid="ignore"):
        average = grouping.sums(flowing * lengths, flows.point) / grouping.sums(flowing, flows.point)
        shares = np.reshape(within, (len(bands), len(totals))) / totals
    return GroupFigures(totals, average, shares.round(12), grouping.sums(weight * metrics.unserved_shares))


def checked_bands(bands: Sequence[float]) -> tuple[float, ...]:
    """The distances in rising order."""
    if len(bands) > _MAX_BANDS or not all(0 < band < math.inf for band in bands):
        raise InputError(f"The bands must be up to {_MAX_BANDS} distances above 0.", at_fault=("bands",))
    return tuple(sorted(set(map(float, bands))))


def round_bands(metrics: PlanMetrics) -> tuple[float, ...]:
    """Three round distances that span most trips, such as 10, 20 and 30. One is the question's own reach."""
    third = (metrics.percentile(0.95) or metrics.longest or 3.0) / 3
    power = 10.0 ** math.floor(math.log10(third))
    width = min((step * power for step in (1, 2, 5, 10)), key=lambda step: abs(math.log(step / third)))
    bands = [float(f"{width * multiple:.6g}") for multiple in (1, 2, 3)]
    if within := metrics.problem.within:
        bands[int(np.argmin(np.abs(np.subtract(bands, within))))] = within
    return checked_bands(bands)


def group_by(points: Points, by: Any) -> Grouping:
    """Group places.

    Parameters
    ----------
    points
        The places of a problem.
    by
        A column of their table; polygons, as anything that `read` takes; or a level of the bundled outlines.

    Returns
    -------
    Grouping
        Places with an empty cell, or outside all areas, are a group of their own.

    Raises
    ------
    InputError
        If there is no such column or file, or the file holds no polygons among these places.
    """
    if isinstance(by, Grouping):
        return by
    if not isinstance(by, str):
        return _by_file(points, by)
    if fold(by) in map(fold, points.table.headings):
        return _by_column(points, by)
    if Path(by).is_file():
        return _by_file(points, by)
    levels = bundled_levels(points)
    if level := next((level for level in levels if fold(level) == fold(by)), None):
        return _by_bundled_areas(points, by, level)
    choices = [*points.table.headings, *levels]
    known = [WayOut(f"choose one of {listing(choices, len(choices), most=20)}", "by")] if choices else []
    raise InputError(f'There is no column or file "{by}".', *known, WayOut("give a file of polygons", "by"))


def bundled_levels(points: Points) -> list[str]:
    """The levels of the bundled outlines that hold these places, and that no column is named after."""
    if points.xy is None or not points.geographic:
        return []
    sample, taken = points.xy[:: len(points) // _SAMPLE + 1], set(map(fold, points.table.headings))
    found = {level: _bundled_area_of(sample, level) for level in AREA_LEVELS if fold(level) not in taken}
    return [level for level, areas in found.items() if np.mean(areas != _NOWHERE) > 0.9 and np.ptp(areas)]


def usual_grouping(points: Points) -> str | None:
    """What a newcomer would group by: the regions that the data names, or else bundled areas."""
    table = points.table
    for heading in table.headings:
        is_region = fold(heading).removesuffix("name").removesuffix("namn") in _REGION_WORDS
        if is_region and 1 < len(set(table.texts(heading))) <= _MAX_SUGGESTED_GROUPS:
            return heading
    return next(
        (x for x in bundled_levels(points) if len(group_by(points, x).names) <= _MAX_SUGGESTED_GROUPS), None
    )


def _by_column(points: Points, key: str) -> Grouping:
    """Values that differ only in letter case or spacing are one group."""
    cells = points.table.texts(key).tolist()
    plain = {cell: " ".join(cell.split()).casefold() for cell in dict.fromkeys(cells)}
    spelling = {value: " ".join(cell.split()) for cell, value in reversed(plain.items())}
    values = sorted(spelling, key=_sorting_key)
    position = {value: group for group, value in enumerate(values)}
    member = np.array([position[plain[cell]] for cell in cells], np.int64)
    return Grouping(key, points.table.heading(key), [spelling[value] or EMPTY for value in values], member)


def _sorting_key(value: str) -> tuple[bool, float, str, str]:
    """Numbers by size, then texts, and the empty one last."""
    is_number = value.removeprefix("-").replace(".", "", 1).isdecimal()
    return not value, float(value) if is_number else math.inf, fold(value), value


def _by_file(points: Points, source: Any) -> Grouping:
    is_path = isinstance(source, str | os.PathLike)
    key = str(source) if is_path else "areas" if hasattr(source, "iloc") else str(source.name)
    if points.xy is None:
        raise InputError(f"The places have no coordinates, so they lie in none of the areas of {key}.")
    try:
        areas = read(source, weight="none", accept=True, crs=None if points.geographic else "plane")
    except InputError as error:
        raise InputError(f"The areas of {key} cannot be read. {error.message.cause}") from error
    shapes = areas.points.table.shapes()
    if shapes is None or not (is_area := shapely.get_dimensions(shapes) == 2).any():
        raise InputError(f"{key} holds no polygons.", WayOut("give a file of areas, or a column", "by"))
    shapes, names = shapely.make_valid(shapes[is_area]), _area_names(areas.points.take(is_area))
    member, doubles = _area_of(points.xy, shapes)
    if (member == _NOWHERE).all():
        raise InputError(f"No place lies in any area of {key}.", "check that it covers the same region")
    note = f"Places in several areas count in the first of them: {doubles:,}." if doubles else ""
    return _of_areas(Grouping(key, upper_first(Path(key).stem), names, member, shapes, note))


def _area_names(areas: Points) -> list[str]:
    """The names or, if only ids were found, the first column of texts that tells the areas apart."""
    names: list[str] = areas.names.tolist()
    if names == areas.ids.tolist():
        texts = (
            areas.table.texts(x).tolist() for x in areas.table.headings if not areas.table.holds_numbers(x)
        )
        names = next((cells for cells in texts if all(cells) and len(set(cells)) == len(cells)), names)
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{name} ({id_})" for name, id_ in zip(names, areas.ids, strict=True)
    ]


def _by_bundled_areas(points: Points, key: str, level: str) -> Grouping:
    """Only the areas that hold a place are listed."""
    assert points.xy is not None
    found, (names, shapes) = _bundled_area_of(points.xy, level), areas_of_level(level)
    used = np.unique(found[found != _NOWHERE])
    member = np.where(found == _NOWHERE, _NOWHERE, np.searchsorted(used, found))
    note = "The bundled outlines are simplified, so a place near a border may count on the wrong side."
    return _of_areas(Grouping(key, upper_first(level), [names[x] for x in used], member, shapes[used], note))


def _bundled_area_of(xy: Floats, level: str) -> Ints:
    shapes = areas_of_level(level)[1]
    member = _area_of(xy, shapes)[0]
    outside = np.flatnonzero(member == _NOWHERE)
    near, area = shapely.STRtree(shapes).query_nearest(shapely.points(xy[outside]), _COAST_DEGREES)
    member[outside[near]] = area
    return member


def _area_of(xy: Floats, shapes: NDArray[Any]) -> tuple[Ints, int]:
    """The first area that each point lies in or on, and the number of points that have several."""
    area, point = shapely.STRtree(shapely.points(xy)).query(shapes, "intersects")
    member = np.full(len(xy), len(shapes))
    np.minimum.at(member, point, area)
    return np.where(member == len(shapes), _NOWHERE, member), int((np.bincount(point) > 1).sum())


def _of_areas(grouping: Grouping) -> Grouping:
    """With a group for the places that lie in no area, if there are any."""
    if not (outside := grouping.member == _NOWHERE).any():
        return grouping
    assert grouping.outlines is not None
    return replace(
        grouping,
        names=[*grouping.names, OUTSIDE],
        member=np.where(outside, len(grouping.names), grouping.member),
        outlines=np.append(grouping.outlines, np.array(None)),
        note=f"{grouping.note} {OUTSIDE}: {counted(int(outside.sum()), 'place')}.".lstrip(),
    )
