"""The list of export formats, and the choice among them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from cpmp_core.model.checker import check_plan
from cpmp_core.model.plan import Plan
from cpmp_core.model.problem import Problem
from cpmp_core.study.statement import Decision
from cpmp_core.util.errors import InputError
from cpmp_core.util.files import write_file, writing
from cpmp_core.writers import geo, plan_file, tables, workbook


@dataclass(frozen=True)
class Export:
    """One format. `refusal` says why it cannot hold a plan for a problem, or returns None.

    `render` takes the decision and the credit. A document also takes `title`.
    """

    title: str
    suffix: str
    mime: str
    render: Callable[..., bytes]
    refusal: Callable[[Problem], str | None] = lambda problem: None
    is_document: bool = False


_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

EXPORTS = {
    "xlsx": Export("Excel workbook", ".xlsx", _XLSX, workbook.render, workbook.refusal, is_document=True),
    "sites.csv": Export("Sites (CSV)", ".sites.csv", "text/csv", tables.render_sites),
    "csv": Export("Assignments (CSV)", ".csv", "text/csv", tables.render_assignments),
    "geojson": Export("GeoJSON", ".geojson", "application/geo+json", geo.render_geojson, geo.needs_degrees),
    "gpkg": Export(
        "GeoPackage", ".gpkg", "application/geopackage+sqlite3", geo.render_geopackage, geo.needs_coordinates
    ),
    "json": Export("Plan file (JSON)", ".json", "application/json", plan_file.render),
}


def export(
    key: str,
    problem: Problem,
    plan: Plan,
    *,
    credit: str = "",
    title: str = "",
    study: Decision | None = None,
) -> bytes:
    """The plan in the format `EXPORTS[key]`. See `write_plan`."""
    if key not in EXPORTS:
        raise InputError(f"There is no export format {key!r}. Choose one of {', '.join(EXPORTS)}.")
    if refusal := EXPORTS[key].refusal(problem):
        raise InputError(refusal)
    if study is not None and study.plan is not plan:
        raise InputError("This study is of another plan.", "give the one that study_plan made of this plan")
    document = {"title": title} if EXPORTS[key].is_document else {}
    return EXPORTS[key].render(study or Decision(problem, plan), credit, **document)


def export_for(path: Path) -> str | None:
    """The key of the format that a file's name asks for. A name with no extension means the plan file."""
    name = path.name.lower()
    matches = (key for key, entry in EXPORTS.items() if f".{name}".endswith(entry.suffix))
    return next(matches, None) if path.suffix else "json"


def write_plan(
    path: str | Path,
    problem: Problem,
    plan: Plan,
    *,
    credit: str = "",
    title: str = "",
    study: Decision | None = None,
) -> None:
    """Save the plan in the format that the file's extension names.

    Parameters
    ----------
    path
        Ends in .json, .xlsx, .csv, .sites.csv, .geojson or .gpkg.
    problem, plan
        A plan and the problem that it was made for.
    credit
        Names the source of the points.
    title
        Heads a workbook.
    study
        What `study_plan` made of this plan. The workbook and the plan file then hold its groups and cases.

    Raises
    ------
    InputError
        If the format is unknown or cannot hold the plan, or the file cannot be written.
    InvalidPlanError
        If the plan is not one of this problem, whose figures and proof would be misstated.
    """
    check_plan(problem, plan)
    path = Path(path)
    key = export_for(path)
    if key is None:
        suffixes = ", ".join(entry.suffix for entry in EXPORTS.values())
        raise InputError(f"A plan cannot be saved as {path.suffix}. End the name with one of {suffixes}.")
    write_file(path, export(key, problem, plan, credit=credit, title=title, study=study))
    if key == "gpkg":
        with writing(path):  # SQLite would apply the old file's journal to the new one
            for suffix in ("-wal", "-shm", "-journal"):
                Path(f"{path.resolve()}{suffix}").unlink(missing_ok=True)
