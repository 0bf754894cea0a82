"""Plans as files: JSON, CSV, a workbook, GeoJSON and GeoPackage. Heavy libraries load on first use."""

from cpmp_core.util.files import check_writable, make_folder, scratch_folder, write_file
from cpmp_core.util.text_tables import csv_lines, markdown_table
from cpmp_core.writers.exports import EXPORTS, export, export_for, write_plan
from cpmp_core.writers.geo import to_geodataframe
from cpmp_core.writers.picture import (
    DISTANCE_RAMP,
    distance_classes,
    group_colours,
    group_pictures,
    has_map,
    map_picture,
)
from cpmp_core.writers.plan_file import check_format, read_plan
from cpmp_core.writers.tables import credits

__all__ = [
    "DISTANCE_RAMP",
    "EXPORTS",
    "check_format",
    "check_writable",
    "credits",
    "csv_lines",
    "distance_classes",
    "export",
    "export_for",
    "group_colours",
    "group_pictures",
    "has_map",
    "make_folder",
    "map_picture",
    "markdown_table",
    "read_plan",
    "scratch_folder",
    "to_geodataframe",
    "write_file",
    "write_plan",
]
