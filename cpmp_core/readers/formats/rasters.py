"""Population rasters, summed to blocks of cells: ASCII grids, and GeoTIFF through rasterio."""

import codecs
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.readers.coordinates.systems import parse_crs, to_degrees
from cpmp_core.readers.source import Source, parsing
from cpmp_core.readers.tables.limits import check_raster_size, check_table_size
from cpmp_core.readers.tables.options import TableOptions
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Sheet, Table
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, number

GEOTIFF = "GeoTIFF"
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
ASCII_GRID = re.compile(rb"(?i)(?:\xef\xbb\xbf)?(?=\s*(ncols\s+\d+\s+nrows|nrows\s+\d+\s+ncols)\s)")
WORKABLE_BLOCKS = 20_000
_CELLS_AT_ONCE = 1_000_000
_HEADER_LINE = re.compile(rb"(?i)\s*(ncols|nrows|[xy]llc(?:orner|enter)|cellsize|d[xy]|nodata_value)\s+(\S+)")
_SPACE = re.compile(rb"\s|\Z")
_DENSITY = re.compile(r"(?i)dens|dichte|t[aä]thet|_pd_|_pph_|km.?[2²]|sq.?km|per.?(km|ha)")
_PER_HECTARE = re.compile(r"(?i)_pph_|(per.?|/)(ha|hectare)(?![a-z])")
# "Population" alone is the name of densities too. WorldPop's ppp means people per pixel.
_COUNTS = re.compile(r"(?i)(?<![a-z])(ppp|counts?|ghs.pop|per.?(cell|pixel))(?![a-z])")


class _Raster(NamedTuple):
    """`affine` turns (column, row, 1), from the raster's first corner, into x and y."""

    name: str
    shape: tuple[int, int]
    affine: Floats
    crs: str | None


def ascii_grid(source: Source, crs: str | None, options: TableOptions, report: Report) -> Table:
    """An Esri ASCII grid."""
    data = source.data
    with parsing("ASCII grid"):
        header, position = {}, 3 * data.startswith(codecs.BOM_UTF8)
        while line := _HEADER_LINE.match(data, position):
            header[line[1].decode().lower()], position = float(line[2].replace(b",", b".")), line.end()
        rows, columns = int(header["nrows"]), int(header["ncols"])
        check_raster_size(rows, columns)
        dx, dy = (header.get(name) or header["cellsize"] for name in ("dx", "dy"))
        west = header["xllcorner"] if "xllcorner" in header else header["xllcenter"] - dx / 2
        south = header["yllcorner"] if "yllcorner" in header else header["yllcenter"] - dy / 2
        affine = np.array([[dx, 0, west], [0, -dy, south + rows * dy]])
        runs = _ascii_runs(data, position, header.get("nodata_value", -9999))
        return _summed(_Raster(source.name, (rows, columns), affine, crs), runs, options, report)


def _ascii_runs(data: bytes, position: int, no_data: float) -> Iterator[Floats]:
    while position < len(data):
        end = next(_SPACE.finditer(data, position + 2 * _CELLS_AT_ONCE)).start()
        if text := data[position:end].strip():
            values = np.fromstring(text.replace(b",", b"."), sep=" ")
            yield np.where(values == no_data, 0, values)
        position = end


def geotiff_bands(source: Source, options: TableOptions, report: Report) -> list[Sheet]:
    """One layer for each band."""
    data = source.data
    try:
        import rasterio
    except ImportError:
        raise InputError(
            'This is a raster (GeoTIFF). To read it, install the extra: pip install "cpmp-studio[rasters]". '
            "Or turn its cells into points in a GIS program."
        ) from None
    with parsing("GeoTIFF"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
        with rasterio.MemoryFile(data) as file, file.open(driver="GTiff") as image:
            is_picture = image.count in (3, 4) and image.dtypes[0] == "uint8"
            if image.transform.is_identity or is_picture:
                raise InputError(
                    "This TIFF is a picture, or has no position. Give a raster of people per cell."
                )
            crs = image.crs.to_wkt() if image.crs else None
            raster = _Raster(source.name, image.shape, np.reshape(image.transform[:6], (2, 3)), crs)
            names = [name or f"Band {band}" for band, name in enumerate(image.descriptions, 1)]
    check_raster_size(*raster.shape)

    def load(band: int) -> Table:
        if len(names) > 1 and options.sheet is None:
            choices = (WayOut(f'take the band "{name}"', sheet=name) for name in names[:20])
            report.ask(f"The raster has {len(names)} bands. Which one holds the people?", *choices)
        with parsing("GeoTIFF"), rasterio.MemoryFile(data) as file, file.open(driver="GTiff") as image:
            named = raster._replace(name=f"{raster.name} {names[band - 1]} {image.units[band - 1]}")
            return _summed(named, _strips(image, band), options, report)

    return [Sheet(name, GEOTIFF, partial(load, band)) for band, name in enumerate(names, 1)]


def _strips(image: Any, band: int) -> Iterator[Floats]:
    rows, columns = image.shape
    step = max(1, _CELLS_AT_ONCE // columns)
    for top, left in product(range(0, rows, step), range(0, columns, _CELLS_AT_ONCE)):
        window = (top, min(top + step, rows)), (left, min(left + _CELLS_AT_ONCE, columns))
        strip = image.read(band, window=window, masked=True).astype(np.float64)
        yield (strip * image.scales[band - 1] + image.offsets[band - 1]).filled(0).ravel()


def _summed(raster: _Raster, runs: Iterable[Floats], options: TableOptions, report: Report) -> Table:
    """One point for each block with people, at their centre of gravity. `runs` hold the cells, row by row."""
    side, seen, negative = options.block or 1, 0, 0
    cells: Floats = np.zeros((0, 3))  # column, row and people
    for values in runs:
        negative += int((values < 0).sum())
        filled = np.flatnonzero((values > 0) & (values < 1e30))
        rows, columns = np.divmod(filled + seen, raster.shape[1])
        fresh = np.column_stack([columns + 0.5, rows + 0.5, values[filled]])
        cells, seen = _merged(np.vstack([cells, fresh]), side), seen + len(values)
        while options.block is None and len(cells) > WORKABLE_BLOCKS:
            side *= 2 ** max(1, int(math.log(len(cells) / WORKABLE_BLOCKS, 4)))
            cells = _merged(cells, side)
        check_table_size(len(cells))
    if seen != math.prod(raster.shape):
        raise InputError(
            f"The raster is damaged: it has {seen:,} cells, not {math.prod(raster.shape):,}. Export it again."
        )
    if not len(cells):
        raise InputError("No cell of this raster is above 0. Give a raster of people per cell.")
    xy = cells[:, :2] @ raster.affine[:, :2].T + raster.affine[:, 2]
    people, meaning = _people(cells[:, 2], _cell_km2(raster, xy, options), raster.name, options, report)
    summed = f"summed to blocks of {side} × {side} cells" if side > 1 else "one place for each cell"
    report.chosen["block"] = str(side)
    report.details["Raster"] = report.facts["Raster"] = (
        f"{raster.shape[1]:,} × {raster.shape[0]:,} cells of {meaning}, {summed}"
    )
    if negative:
        report.warn(f"The raster's negative values count as empty: {counted(negative, 'cell')}.")
    return Table.of_columns({"population": people}, len(cells), geometry=xy, shapes="cells", crs=raster.crs)


def _people(
    values: Floats, km2: Floats, name: str, options: TableOptions, report: Report
) -> tuple[Floats, str]:
    """Only its names tell whether a raster counts people or gives their density. At 1 km², both are alike."""
    area, unit = (100 * km2, "hectare") if _PER_HECTARE.search(name) else (km2, "km²")
    readings = {"counts": (values, "people per cell"), "density": (values * area, f"people per {unit}")}
    kinds = sorted(readings, reverse=bool(_DENSITY.search(name)))
    is_named = kinds[0] == "counts" and _COUNTS.search(name)
    if options.raster is None and not is_named and not np.allclose(area, 1, rtol=0.02):
        totals = {kind: number(round(people.sum(), 1)) for kind, (people, _) in readings.items()}
        choices = (
            WayOut(f"read the raster as {readings[kind][1]}, {totals[kind]} in all", raster=kind)
            for kind in kinds
        )
        report.ask("Does the raster count the people in each cell, or give their density?", *choices)
    return readings[options.raster or kinds[0]]


def _cell_km2(raster: _Raster, xy: Floats, options: TableOptions) -> Floats:
    """A cell's area at each position. With no system, small numbers are degrees and large ones metres."""
    crs = raster.crs if options.crs in (None, "plane") else options.crs
    if not crs and np.abs(xy).max() > 360:
        return np.full(len(xy), abs(np.linalg.det(raster.affine[:, :2])) / 1e6)
    corner, *ends = (to_degrees(xy + step, parse_crs(crs or 4326)) for step in (0, *raster.affine[:, :2].T))
    sides = (np.stack(ends, axis=1) - corner[:, None] + 180) % 360 - 180
    km2: Floats = np.abs(np.linalg.det(sides)) * 111.2**2 * np.cos(np.radians(corner[:, 1]))
    return km2


def _merged(cells: Floats, side: int) -> Floats:
    """A centre of gravity lies within its block, so blocks can be merged again into ones twice as wide."""
    if side == 1:
        return cells
    columns, rows = (cells[:, :2] // side).astype(np.int64).T
    blocks = np.unique(rows << 32 | columns, return_inverse=True)[1]
    people = np.bincount(blocks, cells[:, 2])
    return np.column_stack(
        [*(np.bincount(blocks, cells[:, 2] * cells[:, axis]) / people for axis in (0, 1)), people]
    )
