"""What was read: a map, the points, the file's own cells, the rows left out, and the choices made."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pydeck
import streamlit as st

from cpmp_core import Candidates, Dataset, Matrix, Points, Role
from cpmp_core.readers import SITE_FILES, Report, describe
from cpmp_ui.data_panel.recipe import Outcome
from cpmp_ui.player import show_map
from cpmp_ui.player.scene import marked_candidates
from cpmp_ui.session import memo

_ROWS = 500
_DRAWN_SITES = 5000
_HEIGHT = 380
_SITE_COLOURS = {
    Role.OPTIONAL: (230, 159, 0),
    Role.REQUIRED: (213, 94, 0),
    Role.EXCLUDED: (140, 140, 140),
    Role.COMPETITOR: (204, 121, 167),
}


def preview(outcome: Outcome) -> None:
    dataset, report, _ = outcome
    reports = report.parts
    left_out = sum(each.rejected_count for each in reports.values())
    names = ["Map", "Table", "As in the file", f"Left out ({left_out:,})", "Detected"]
    map_tab, table_tab, file_tab, left_out_tab, detected_tab = st.tabs(names)
    with map_tab:
        if dataset is None:
            _file_cells(report.matrix or report.today or report.candidates or report)
        elif dataset.points.xy is None:
            st.info("These places have distances but no coordinates, so there is no map to check.")
        else:
            _map(dataset)
    if dataset is not None:
        with table_tab:
            _tables(dataset)
    for kind, each in reports.items():
        with file_tab:
            _file_cells(each)
        with left_out_tab:
            _left_out(each, kind)
    if not left_out:
        left_out_tab.write("No row was left out.")
    lines = describe(dataset, report) if dataset else dict(report.details)
    for kind in filter(reports.get, SITE_FILES):
        lines |= {f"{SITE_FILES[kind].title}: {name.lower()}": x for name, x in reports[kind].details.items()}
    with detected_tab:
        _show({"What": list(lines), "Found": list(lines.values())})


def _show(columns: Mapping[str, Any], total: int = 0) -> None:
    rows = len(next(iter(columns.values()), ()))
    st.dataframe(dict(columns), hide_index=True, height=_HEIGHT if rows > 10 else "auto")
    if total > _ROWS:
        st.caption(f"The first {_ROWS} of {total:,} rows.")


def _map(dataset: Dataset) -> None:
    overlays = memo("data.preview.sites", dataset.candidates, lambda: _site_layers(dataset))
    show_map(dataset.points, key="data-preview", overlays=overlays, credit=dataset.credit, height=_HEIGHT)


def _site_layers(dataset: Dataset) -> list[pydeck.Layer]:
    """The candidates, but for the optional ones that are just the points."""
    sites = dataset.candidates
    if sites is None or sites.xy is None or dataset.points.xy is None:
        return []
    marked = marked_candidates(dataset.points.xy, sites.xy)
    shown = np.flatnonzero((sites.role != Role.OPTIONAL) | marked)[:_DRAWN_SITES]
    data = [
        {"at": sites.xy[i].tolist(), "colour": _SITE_COLOURS[Role(sites.role[i])], "tooltip": sites.names[i]}
        for i in shown
    ]
    layer = pydeck.Layer(
        "ScatterplotLayer",
        data,
        id="candidates",
        get_position="at",
        get_fill_color="colour",
        get_radius=5,
        radius_units=pydeck.types.String("pixels"),
        pickable=True,
    )
    return [layer] if data else []


def _tables(dataset: Dataset) -> None:
    points, sites, first = dataset.points, dataset.candidates, slice(_ROWS)
    _show(_places(points) | {"Weight": points.weight[first], "Demand": points.demand[first]}, len(points))
    if sites is not None:
        st.caption("Candidate sites")
        capacity = np.where(np.isinf(sites.capacity[first]), np.nan, sites.capacity[first])
        roles = [Role(role).name.lower() for role in sites.role[first]]
        more = {"Today": sites.today, "Opening cost": sites.opening_cost, "Least load": sites.min_load}
        given = {title: column[first] for title, column in more.items() if column is not None}
        _show(_places(sites) | {"Capacity": capacity, "Role": roles} | given, len(sites))
    if isinstance(dataset.distance, Matrix):
        st.caption("The first distances")
        targets = zip((sites or points).ids[:12], dataset.distance.values[:10].T, strict=False)
        _show({"From": points.ids[:10]} | {f"to {name}": column for name, column in targets})


def _places(places: Points | Candidates) -> dict[str, Any]:
    columns: dict[str, Any] = {"Id": places.ids[:_ROWS], "Name": places.names[:_ROWS]}
    if places.xy is not None:
        axes = ("Longitude", "Latitude") if places.geographic else ("x", "y")
        columns |= dict(zip(axes, places.xy[:_ROWS].T, strict=True))
    return columns


def _file_cells(report: Report) -> None:
    if table := report.table:
        cells = {column.name: column.take(slice(_ROWS)).texts.tolist() for column in table.columns[:100]}
        _show({"Row no.": table.rows[:_ROWS]} | cells, len(table))


def _left_out(report: Report, kind: str) -> None:
    if not report.left_out:
        return
    rows = report.rejected_rows(_ROWS)
    st.download_button(
        f"Download the rows left out of the {SITE_FILES[kind].noun if kind in SITE_FILES else kind}",
        report.rejected_csv,
        "rows-left-out.csv",
        "text/csv",
        icon=":material/download:",
        on_click="ignore",
    )
    content = [" | ".join(filter(None, row.cells))[:200] for row in rows]
    _show(
        {"Row": [row.row for row in rows], "Reason": [row.reason for row in rows], "Content": content},
        report.rejected_count,
    )
