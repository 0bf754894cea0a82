"""Population rasters, summed to blocks of cells: ASCII grids, and GeoTIFF through rasterio."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.readers.source import parsing
from cpmp_core.readers.tables.limits import check_raster_size
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import Sheet, Table
from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import counted, number

GEOTIFF = "GeoTIFF"
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
ASCII_GRID = re.compile(r"(?i)\s*(ncols\s+\d+\s+nrows|nrows\s+\d+\s+ncols)\s")
WORKABLE_BLOCKS = 20_000
_CELLS_AT_ONCE = 4_000_000
_HEADER_LINE = re.compile(r"(?i)\s*(ncols|nrows|[xy]llc(?:orner|enter)|cellsize|d[xy]|nodata_value)\s+(\S+)")


class _Raster(NamedTuple):
    """`affine` turns (column, row, 1), from the raster's first corner, into x and y."""

    shape: tuple[int, int]
    affine: Floats
    crs: str | None


def ascii_grid(text: str, crs: str | None, block: int | None, report: Report) -> Table:
    """An Esri ASCII grid. `block` is the side of the blocks in cells."""
    with parsing("ASCII grid"):
        header, position = {}, 0
        while line := _HEADER_LINE.match(text, position):
            header[line[1].lower()], position = float(line[2].replace(",", ".")), line.end()
        rows, columns = int(header["nrows"]), int(header["ncols"])
        dx, dy = (header.get(name) or header["cellsize"] for name in ("dx", "dy"))
        west = header["xllcorner"] if "xllcorner" in header else header["xllcenter"] - dx / 2
        south = header["yllcorner"] if "yllcorner" in header else header["yllcenter"] - dy / 2
        values = np.fromstring(text[position:].replace(",", "."), sep=" ").reshape(rows, columns)
    values[values == header.get("nodata_value", -9999)] = 0
    raster = _Raster((rows, columns), np.array([[dx, 0, west], [0, -dy, south + rows * dy]]), crs)
    return _summed(raster, [values], block, report)


def geotiff_bands(data: bytes, block: int | None, report: Report) -> list[Sheet]:
    """One layer for each band."""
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
            raster = _Raster(image.shape, np.reshape(image.transform[:6], (2, 3)), crs)
            names = [name or f"Band {band}" for band, name in enumerate(image.descriptions, 1)]
    check_raster_size(*raster.shape)

    def load(band: int) -> Table:
        if len(names) > 1:
            report.warn(
                Message(
                    f'The raster has {len(names)} bands, and "{names[band - 1]}" is used.',
                    WayOut("choose another", "sheet"),
                )
            )
        with parsing("GeoTIFF"), rasterio.MemoryFile(data) as file, file.open(driver="GTiff") as image:
            return _summed(raster, _strips(image, band), block, report)

    return [Sheet(name, GEOTIFF, partial(load, band)) for band, name in enumerate(names, 1)]


def _strips(image: Any, band: int) -> Iterator[Floats]:
    rows, columns = image.shape
    step = max(1, _CELLS_AT_ONCE // columns)
    for top in range(0, rows, step):
        strip = image.read(band, window=((top, min(top + step, rows)), (0, columns)), masked=True)
        scaled = strip.astype(np.float64) * image.scales[band - 1] + image.offsets[band - 1]
        yield scaled.filled(0)


def _summed(raster: _Raster, strips: Iterable[Floats], block: int | None, report: Report) -> Table:
    """One point for each block with people, at their centre of gravity."""
    side, top, negative = block or 1, 0, 0
    cells: Floats = np.zeros((0, 3))  # column, row and people
    for strip in strips:
        negative += int((strip < 0).sum())
        rows, columns = np.nonzero((strip > 0) & (strip < 1e30))
        fresh = np.column_stack([columns + 0.5, rows + top + 0.5, strip[rows, columns]])
        cells, top = _merged(np.vstack([cells, fresh]), side), top + len(strip)
        while block is None and len(cells) > WORKABLE_BLOCKS:
            side *= 2 ** max(1, int(math.log(len(cells) / WORKABLE_BLOCKS, 4)))
            cells = _merged(cells, side)
    if not len(cells):
        raise InputError("No cell of this raster is above 0. Give a raster of people per cell.")
    summed = f"summed to blocks of {side} × {side} cells" if side > 1 else "one place for each cell"
    report.chosen["block"] = str(side)
    report.details["Raster"] = report.facts["Raster"] = (
        f"{raster.shape[1]:,} × {raster.shape[0]:,} cells, {summed}"
    )
    report.warn(
        f"This is a raster. Its cells are taken as counts of people, {number(round(cells[:, 2].sum(), 1))} "
        "in all; a raster of densities would give another total."
        + (f" They are {summed}." if side > 1 and block is None else "")
        + (f" Negative values count as empty: {counted(negative, 'cell')}." if negative else "")
    )
    xy = cells[:, :2] @ raster.affine[:, :2].T + raster.affine[:, 2]
    return Table.of_columns(
        {"population": cells[:, 2]}, len(cells), geometry=xy, shapes="cells", crs=raster.crs
    )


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
