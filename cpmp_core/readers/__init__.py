"""Files, uploads, data frames and built-in data sets, read into a `Dataset`."""

from cpmp_core.places.builtin import BUILT_IN, regions_of
from cpmp_core.readers.coordinates.systems import SYSTEMS, WGS84
from cpmp_core.readers.formats.text import CODE_PAGES, SEPARATORS
from cpmp_core.readers.geocoding.doubts import Doubt, Geocoding
from cpmp_core.readers.matrices.cells import UNITS
from cpmp_core.readers.reading import from_dataframe, read
from cpmp_core.readers.source import Source, together
from cpmp_core.readers.summary import describe, describe_candidates, role_titles, sheet_roles
from cpmp_core.readers.tables import limits
from cpmp_core.readers.tables.options import (
    AXES,
    EVERY,
    NONE,
    PLANE,
    RASTERS,
    REPEATS,
    ROLES,
    SITE_FILES,
    TableOptions,
)
from cpmp_core.readers.tables.report import QuestionError, Report
from cpmp_core.readers.tables.table import Column, Table, cell_text

from_geodataframe = from_dataframe


__all__ = [
    "AXES",
    "BUILT_IN",
    "CODE_PAGES",
    "EVERY",
    "NONE",
    "PLANE",
    "RASTERS",
    "REPEATS",
    "ROLES",
    "SEPARATORS",
    "SITE_FILES",
    "SYSTEMS",
    "UNITS",
    "WGS84",
    "Column",
    "Doubt",
    "Geocoding",
    "QuestionError",
    "Report",
    "Source",
    "Table",
    "TableOptions",
    "cell_text",
    "describe",
    "describe_candidates",
    "from_dataframe",
    "from_geodataframe",
    "limits",
    "read",
    "regions_of",
    "role_titles",
    "sheet_roles",
    "together",
]
