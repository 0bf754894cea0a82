"""Finding a table's coordinates: a map layer's shapes, a pair of columns, or one column with both."""

import re
from collections.abc import Iterator
from enum import Enum
from itertools import islice, pairwise, product
from typing import Any, NamedTuple

import numpy as np
import shapely

from cpmp_core.readers.columns.rows import RowFilter
from cpmp_core.readers.tables.limits import SEARCHED_COLUMNS
from cpmp_core.readers.tables.numbers import parse_angle, parse_numbers, readings, share_of_numbers
from cpmp_core.readers.tables.table import Cells, Column, Table
from cpmp_core.readers.tables.vocabulary import AXIS_PAIRS, axis_of, is_known, likeness, words_of
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut

POINTS, AREAS, LINES = "points", "a point inside each area", "a point on each line"


def layer_of(shapes: Cells) -> dict[str, Any]:
    """The keywords of a `Table` with these shapes: a point for each or NaN, and what most of them are."""
    dimensions = shapely.get_dimensions(shapes)
    points = shapes.copy()
    extended = shapely.get_type_id(shapes) > 0
    with np.errstate(invalid="ignore"):
        sound = np.isfinite(shapely.bounds(shapes)).all(axis=1) & np.isfinite(shapely.length(shapes))
    points[~sound] = None
    points[extended] = shapely.point_on_surface(points[extended])
    points[shapely.is_empty(points)] = None
    kind = (POINTS, LINES, AREAS)[np.bincount(dimensions[dimensions >= 0], minlength=3).argmax()]
    xy = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
    return {"geometry": xy, "shapes": kind, "outlines": shapes if extended.any() else None}


_WKT = re.compile(
    r"(?i)(?:SRID=(\d+);\s*)?((?:MULTI)?(?:POINT|POLYGON|LINESTRING)\s*[ZM]*\s*\(.*)", re.DOTALL
)
_GRID_CELL = re.compile(  # INSPIRE's "CRS3035RES1000mN3276000E4575000" or "1kmN3276E4575"
    r"(?i)(?:CRS(?P<crs>\d{4,5})RES)?(?P<size>[1-9]\d{0,5})(?P<kilo>k)?m"
    r"(?=.*N(?P<north>\d{1,8}))(?=.*E(?P<east>\d{1,8}))(?:[NE]\d{1,8}){2}"
)
_AUTOMATIC_NAME = re.compile(r"(?i)(v|x|var|col|column|field|unnamed:)?[ _]?\d\d?")
_PAIR_SEPARATORS = (r"\s*[;/|]\s*", r",\s+", r"\s+", ",", r"(?<=[NS])[\s,]+")


class Order(Enum):
    """What says which coordinate runs east."""

    DECLARED = "the format"
    NAMED = "headings such as longitude, or the user"
    USUAL = "headings such as x, which some use for north"
    UNKNOWN = "nothing"


class Located(NamedTuple):
    """Coordinates as the file has them, NaN where it has none.

    `in_degrees` is what the names claim, and `hint` holds the names, which may mention a system. If the
    headings do not settle the `columns`, `others` lists every pair that may be meant, those first.
    """

    xy: Floats
    columns: tuple[Column, ...] = ()
    crs: str | None = None
    in_degrees: bool = False
    hint: str = ""
    order: Order = Order.NAMED
    outlines: Cells | None = None
    others: tuple[tuple[Column, Column], ...] = ()


def locate(row_filter: RowFilter, *, guess: bool = True) -> Located | None:
    """The table's coordinates. With `guess`, columns whose names say nothing are tried last."""
    table, options, report = row_filter.table, row_filter.options, row_filter.report
    if options.x is not None or options.y is not None:
        return _chosen(row_filter)
    if table.geometry is not None:
        report.details["Coordinates"] = table.shapes
        layer = Located(table.geometry, crs=table.crs, order=Order.DECLARED, outlines=table.outlines)
        return layer._replace(in_degrees=table.crs is None)
    if pair := named_pair(table):
        others = tuple(_other_places(table, pair))
        return _from_pair(row_filter, *pair)._replace(others=others and (pair, *others))
    if column := combined_column(table):
        return _from_one(row_filter, column)
    if pairs := _half_named_pairs(table):
        return _from_pair(row_filter, *pairs[0])._replace(others=pairs)
    if guess and (pairs := _unnamed_pairs(table)):
        return _from_pair(row_filter, *pairs[0])._replace(order=Order.UNKNOWN, others=pairs)
    return None


def named_pair(table: Table) -> tuple[Column, Column] | None:
    """Of the pairs of columns that are named as coordinates, the fullest; degrees win a tie."""
    return max(islice(_named_pairs(table), SEARCHED_COLUMNS), key=_completeness, default=None)


def combined_column(table: Table) -> Column | None:
    """A column of well-known text, of grid ids, or with both coordinates in each cell."""
    for index, column in enumerate(table.columns):
        if column.values.dtype.kind in "iuf" or (index > SEARCHED_COLUMNS and not is_known(column.name)):
            continue
        head = column.take(slice(200))
        texts = head.texts[~head.blank][:20].tolist()
        named = likeness(column.name, "position") or axis_of(column.name)
        found = sum(
            bool(_WKT.match(text) or _GRID_CELL.fullmatch(text) or (named and _split_pair(text)))
            for text in texts
        )
        if found > len(texts) / 2:
            return column
    return None


def _chosen(row_filter: RowFilter) -> Located:
    table, options = row_filter.table, row_filter.options
    detected = named_pair(table) or (None, None)
    x = detected[0] if options.x is None else table.column(options.x)
    y = detected[1] if options.y is None else table.column(options.y)
    if x is None or y is None:
        raise InputError("Only one coordinate is known.", WayOut("choose both coordinate columns", "x", "y"))
    return _from_one(row_filter, x) if x is y else _from_pair(row_filter, x, y)


def _named_pairs(table: Table) -> Iterator[tuple[Column, Column]]:
    axes = [(column, *axis) for column in table.columns if (axis := axis_of(column.name))]
    for across, along in AXIS_PAIRS:
        xs = [(column, rest) for column, axis, rest in axes if axis == across]
        ys = [(column, rest) for column, axis, rest in axes if axis == along]
        by_rest = {rest: y for y, rest in reversed(ys)}
        partners = [(x, by_rest[rest]) for x, rest in xs if rest in by_rest]
        yield from partners or [(x, y) for (x, _), (y, _) in zip(xs, ys, strict=False)]


def _other_places(table: Table, pair: tuple[Column, Column]) -> Iterator[tuple[Column, Column]]:
    """A list of trips has the coordinates of both ends. A second system for the same places is no rival."""
    own = np.column_stack([parse_numbers(column.sample) for column in pair])
    for other in islice(_named_pairs(table), 20):
        if _axis(other[0]) != _axis(pair[0]):
            continue
        values = np.column_stack([parse_numbers(column.sample) for column in other])
        with np.errstate(invalid="ignore"):  # a cell may say "inf"
            elsewhere = (np.abs(values - own).max(axis=1) > 0.02) & (np.abs(values) <= 180).all(axis=1)
        if elsewhere.mean() > 0.5 and _completeness(other)[0] >= _completeness(pair)[0]:
            yield other


def _completeness(pair: tuple[Column, Column]) -> tuple[bool, float]:
    """Whether the numbers have many digits, unlike a length and a width; and the share that is there."""
    values = np.column_stack([_angles(column.sample, parse_numbers(column.sample)) for column in pair])
    usable = np.isfinite(values).all(axis=1) & values.any(axis=1)
    precise = (np.abs(values[usable]) > 10_000) | (values[usable].round(2) != values[usable])
    return bool(precise.sum() > usable.sum()), round(float(usable.sum() / max(1, len(values))), 2)


def _half_named_pairs(table: Table) -> tuple[tuple[Column, Column], ...]:
    """A heading may be misspelt, or garbled by its encoding. Its partner's then tells which axis it is."""
    columns = [c for c in table.columns[:SEARCHED_COLUMNS] if _holds_degrees(c)]
    xs, ys = ([c for c in columns if _axis(c) == axis] for axis in AXIS_PAIRS[0])
    unnamed = [column for column in columns if _says_nothing(column.name)]
    return tuple(product(xs or unnamed, ys or unnamed)) if xs or ys else ()


def _holds_degrees(column: Column) -> bool:
    texts = column.take(slice(50)).texts.tolist()
    return 2 * sum(bool(re.fullmatch(r"-?1?\d?\d[.,]\d{3,}", text)) for text in texts) > len(texts)


def _axis(column: Column) -> str:
    return (axis_of(column.name) or ("",))[0]


def _unnamed_pairs(table: Table) -> tuple[tuple[Column, Column], ...]:
    """With no header, or one such as V1, V2, two columns of numbers; else two of precise degrees."""
    numeric = [
        c for c in table.columns[:SEARCHED_COLUMNS] if _says_nothing(c.name) and share_of_numbers(c) > 0.8
    ][:30]
    values = {column: parse_numbers(column.sample) for column in numeric}
    if table.header_row == 0 or all(_AUTOMATIC_NAME.fullmatch(column.name) for column in numeric):
        numeric = [c for c in numeric if not (np.diff(values[c]) == 1).all()]  # not a running number
        fractional = [column for column in numeric if (values[column] % 1 > 0).any()]
        return tuple(pairwise(fractional if len(fractional) > 1 else numeric))
    precise = [
        c for c in numeric if np.mean((abs(values[c]) <= 180) & (values[c].round(3) != values[c])) > 0.7
    ]
    return tuple(pairwise(precise)) if len(precise) == 2 else ()


def _says_nothing(name: str) -> bool:
    return not is_known(name) or bool(_AUTOMATIC_NAME.fullmatch(name))


def _from_pair(row_filter: RowFilter, x: Column, y: Column) -> Located:
    row_filter.use("x", x)
    row_filter.use("y", y)
    in_degrees = any(_axis(column) in AXIS_PAIRS[0] for column in (x, y))
    axes = []
    for column in (x, y):
        numbers = parse_numbers(column) if in_degrees else row_filter.numbers(column, strict=False)
        axes.append(_angles(column, numbers))
    if in_degrees:
        axes = [_with_hemisphere(row_filter, *each) for each in zip((x, y), axes, ("EW", "NS"), strict=True)]
    order = Order.NAMED if in_degrees or row_filter.options.x is not None else Order.USUAL
    return Located(np.column_stack(axes), (x, y), None, in_degrees, f"{x.name} {y.name}", order)


def _with_hemisphere(row_filter: RowFilter, column: Column, degrees: Floats, letters: str) -> Floats:
    """Degrees without signs may have a column of E and W, or of N and S, among the next two."""
    following = row_filter.table.columns[row_filter.table.columns.index(column) + 1 :][:2]
    beside = next((c for c in following if set(c.sample.texts.tolist()) <= set(letters)), None)
    if beside is None or (degrees < 0).any():
        return degrees
    row_filter.report.other_roles[beside.name] = "y" if letters == "NS" else "x"
    return np.where(beside.texts == letters[1], -degrees, degrees)


def _angles(column: Column, numbers: Floats) -> Floats:
    rest = np.flatnonzero(np.isnan(numbers))
    numbers[rest] = [parse_angle(text) for text in column.take(rest).texts.tolist()]
    return numbers


def _from_one(row_filter: RowFilter, column: Column) -> Located:
    row_filter.report.details["Coordinates"] = f"both in the column {column.name}"
    row_filter.report.chosen.update(x=column.name, y=column.name)
    texts = column.texts.tolist()
    if first := next(filter(None, map(_WKT.match, texts[:200])), None):
        written = np.array([match[2] if match else None for match in map(_WKT.match, texts)], object)
        with np.errstate(invalid="ignore"):
            layer = layer_of(shapely.from_wkt(written, on_invalid="fix"))
        crs = first[1] and f"EPSG:{first[1]}"
        return Located(
            layer["geometry"], (column,), crs, False, column.name, Order.DECLARED, layer["outlines"]
        )
    if cell := next(filter(None, map(_GRID_CELL.fullmatch, texts[:200])), None):
        xy = np.array(list(map(_cell_centre, texts)))
        return Located(xy, (column,), f"EPSG:{cell['crs'] or 3035}", order=Order.DECLARED)
    has_points = any("." in text for text in texts[:200])
    xy = np.array([_split_pair(text, has_points) or (np.nan, np.nan) for text in texts]).reshape(-1, 2)
    name = "".join(words_of(column.name))
    east_first = bool(re.search("(lon|lng).*lat|x.*y", name)) or any(text[:1] == "[" for text in texts[:20])
    return Located(xy if east_first else xy[:, ::-1].copy(), (column,), None, True, column.name)


def _cell_centre(text: str) -> tuple[float, float]:
    """The short form of an INSPIRE id drops as many zeros as the cell's size in metres has."""
    if not (cell := _GRID_CELL.fullmatch(text)):
        return np.nan, np.nan
    size = int(cell["size"]) * (1000 if cell["kilo"] else 1)
    scale = 1 if cell["crs"] else size // int(str(size).rstrip("0"))
    return int(cell["east"]) * scale + size / 2, int(cell["north"]) * scale + size / 2


def _split_pair(text: str, has_points: bool = False) -> tuple[float, float] | None:
    """A bare "52,5" is one number, unless its column `has_points` as decimal marks."""
    is_one_number = not has_points and re.fullmatch(r"-?\d+,\d+", text)
    for separator in _PAIR_SEPARATORS if len(text) < 80 and not is_one_number else ():
        parts = re.split(separator, text.strip("()[] "))
        if len(parts) == 2:
            first, second = (
                min(readings(part).values(), key=abs, default=parse_angle(part)) for part in parts
            )
            if np.isfinite([first, second]).all():
                return first, second
    return None
