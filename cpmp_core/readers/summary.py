"""What was read, for people: the lines of a summary, and the facts that every plan rests on."""

from itertools import compress

import numpy as np

from cpmp_core.model.points import Candidates, Role
from cpmp_core.model.provenance import Facts
from cpmp_core.places.outlines import bounds_of
from cpmp_core.readers.sheets import split_span
from cpmp_core.readers.tables.options import NONE, ROLES, SITE_FILES
from cpmp_core.readers.tables.report import Report
from cpmp_core.readers.tables.table import quoted
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.wording import counted, listing, number

TITLES = {"matrix": "Distances", "served_by": "Served today"} | {x: SITE_FILES[x].title for x in SITE_FILES}
UNUSED_COLUMNS = {
    "places": "Unused columns",
    "weights": "Unused columns of the weights",
    "candidates": "Unused columns of the candidates",
    "today": "Unused columns of today's sites",
    "matrix": "Unused columns of the matrix",
    "plants": "Unused columns of the plants",
    "competitors": "Unused columns of the competitors",
}
_MAX_LISTED = 30
_SITE_COLUMNS = {
    "capacity": "capacity",
    "opening_cost": "opening cost",
    "min_load": "least load",
    "unit_cost": "cost for each unit",
    "site": "sizes",
    "delay": "delay",
    "product": "product",
    "role": "roles",
    "status": "today's sites",
}


def describe(dataset: Dataset, report: Report) -> dict[str, str]:
    """Labelled lines: the figures first, then how the file was read."""
    points = dataset.points
    lines = {
        "Data": dataset.name,
        "Format": report.format,
        "Points": number(len(points)),
        "Total weight": number(points.weight.sum()),
    }
    if not np.array_equal(points.weight, points.demand):
        lines["Total demand"] = number(points.demand.sum())
    if dataset.candidates is not None:
        lines["Candidates"] = describe_candidates(dataset.candidates)
    if dataset.plants is not None:
        lines["Plants"] = number(len(dataset.plants))
    if dataset.p is not None:
        lines["Sites to open"] = number(dataset.p)
    if points.xy is not None:
        bounds = bounds_of(points.xy, geographic=points.geographic)
        lines["West, south, east, north"] = ", ".join(f"{edge:.7g}" for edge in bounds)
    lines |= report.details
    if report.left_out:
        lines["Rows left out"] = "; ".join(f"{len(g.positions):,} × {g.reason}" for g in report.left_out)
    if dataset.credit:
        lines["Credit"] = dataset.credit
    return lines


def sheet_roles(report: Report) -> dict[str, str | None]:
    """Each sheet or layer of the file of places, with what is read from it; None for one that is not used."""
    roles: dict[str, str | None] = dict.fromkeys(report.sheets)
    for content, part in reversed([*report.parts.items(), ("matrix", report.matrix)]):
        if part and (part.file == report.file or content == "weights"):
            for name in part.chosen.get("sheet", "").split(" + "):
                roles |= {each: content for each in roles if each in (name, split_span(name)[0])}
    return roles


def role_titles(roles: list[str]) -> str:
    """As in "weight, demand", or "not used"."""
    return ", ".join(ROLES.get(role, role).lower() for role in roles) or "not used"


def describe_candidates(sites: Candidates) -> str:
    """As in "40 (3 required, capacity 100 to 250)"."""
    parts = _role_counts(sites)
    if sites.today is not None and sites.today.any():
        parts.append(f"{int(sites.today.sum()):,} in use today")
    if len(limits := sites.capacity[np.isfinite(sites.capacity)]):
        parts.append("capacity " + " to ".join(dict.fromkeys(map(number, (limits.min(), limits.max())))))
    if (costs := sites.opening_cost) is not None:
        parts.append("opening cost " + " to ".join(dict.fromkeys(map(number, (costs.min(), costs.max())))))
    return number(len(sites)) + (f" ({', '.join(parts)})" if parts else "")


def _role_counts(sites: Candidates) -> list[str]:
    _, required, excluded, rivals = np.bincount(sites.role, minlength=len(Role)).tolist()
    texts = f"{required:,} required", f"{excluded:,} excluded", counted(rivals, "competitor")
    return list(compress(texts, (required, excluded, rivals)))


def facts_of(dataset: Dataset, report: Report) -> Facts:
    """The facts that the dataset has already, and those of this reading."""
    facts = dict(dataset.facts)
    if report.table is not None or "Places" not in facts:
        facts |= _about_points(dataset, report)
    facts |= {label: text for label, text in report.facts.items() if label != "Roles"}
    if report.table is not None and (columns := _site_columns(dataset, report)):
        facts["Candidates"] = ", ".join(["the places", *columns])
    for content, part in report.parts.items():
        if content in SITE_FILES:
            facts[TITLES[content]] = _about_sites(dataset, part)
    before = dataset.sites_before  # the roles that later files gave are not those of the candidates' file
    sites = before.get("today", before.get("competitors", dataset.candidates))
    if sites is not None and report.candidates is not None:
        facts["Candidates"] = ", ".join([facts["Candidates"], *_role_counts(sites)])
    for content, part in report.parts.items():
        if unused := [heading for heading, roles in part.roles.items() if not roles]:
            facts[UNUSED_COLUMNS[content]] = quoted(unused, most=_MAX_LISTED)
    if unused := [name for name, role in sheet_roles(report).items() if role is None]:
        facts["Unused sheets"] = quoted(unused, most=_MAX_LISTED)
    if report.questions:
        facts["Suggestions taken"] = "; ".join(question.ways[0].phrase for question in report.questions)
    return tuple(facts.items())


def with_columns_used(facts: Facts, headings: list[str]) -> Facts:
    """Without these columns of the places among the unused ones."""
    result, used = dict(facts), {quoted([heading]) for heading in headings}
    for label in result.keys() & {UNUSED_COLUMNS["places"], UNUSED_COLUMNS["weights"]}:
        listed, _, more = result[label].rpartition('"')
        names = (f'"{name}"' for name in listed[1:].split('", "'))
        result[label] = ", ".join(name for name in names if name not in used) + more
    return tuple((label, text) for label, text in result.items() if text)


def _about_points(dataset: Dataset, report: Report) -> dict[str, str]:
    points, chosen = dataset.points, report.chosen
    facts = {"Places": f"{_origin(report) or dataset.name}, {counted(len(points), 'place')}"}
    weight, demand = chosen.get("weight", NONE), chosen.get("demand", NONE)
    if weight != NONE:
        facts["Weight"] = f'column "{weight}"' + (f" ({points.unit})" if points.unit else "")
    else:
        facts["Weight"] = (
            "every place counts once" if (points.weight == 1).all() else points.unit or "as given"
        )
    if demand not in (NONE, weight):
        facts["Demand"] = f'column "{demand}"'
    if points.product is not None:
        facts["Product"] = f'column "{chosen.get("product")}"'
    if points.xy is not None:
        facts["Coordinates"] = _coordinates(report) or ("degrees" if points.geographic else "a plain plane")
    if report.left_out:
        facts["Left out"] = _left_out(report)
    return facts


def _about_sites(dataset: Dataset, report: Report) -> str:
    parts = [_origin(report), *_site_columns(dataset, report), _coordinates(report)]
    if report.left_out:
        parts.append(f"left out {_left_out(report)}")
    parts += [f"{label.lower()}: {text}" for label, text in report.facts.items() if label != "Roles"]
    return ", ".join(filter(None, parts))


def _origin(report: Report) -> str:
    sheet = report.chosen.get("sheet")
    kind = {"Workbook": "sheet", "Text table": "columns"}.get(report.format, "layer")
    return report.file + (f', {kind} "{sheet}"' if sheet else "")


def _site_columns(dataset: Dataset, report: Report) -> list[str]:
    names = {kind: f'"{name}"' for kind in _SITE_COLUMNS if (name := report.chosen.get(kind, NONE)) != NONE}
    if "weight" in report.chosen:  # the places' products are no matter of sites
        names.pop("product", None)
    if "Roles" in report.facts:
        names["role"] = report.facts["Roles"]
    if dataset.candidates is None or dataset.candidates.opening_cost is None:
        names.pop("opening_cost", None)
    return [f"{_SITE_COLUMNS[kind]} from {name}" for kind, name in names.items()]


def _coordinates(report: Report) -> str:
    columns = dict.fromkeys(f'"{report.chosen[axis]}"' for axis in "xy" if axis in report.chosen)
    system = report.details.get("Coordinate system", "")
    return f"{' and '.join(columns)} in {system}" if columns and system else system


def _left_out(report: Report) -> str:
    groups = sorted(report.left_out, key=lambda group: -len(group.positions))
    reasons = (f"{len(g.positions):,} × {g.reason}" if len(groups) > 1 else g.reason for g in groups)
    return f"{counted(report.rejected_count, 'row')}: {listing(reasons, len(groups), most=3)}"
