"""The dialog in which files are loaded, previewed and corrected before they replace the page's data."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pydeck
import streamlit as st

from cpmp_core import Candidates, Dataset, Matrix, Points, Role
from cpmp_core.readers import NONE, SITE_FILES, UNITS, Report, Source, describe, limits, together
from cpmp_core.util import Message, counted, upper_first
from cpmp_ui.data_panel.corrections import Corrections
from cpmp_ui.data_panel.recipe import OPTIONS, Outcome
from cpmp_ui.data_panel.templates import TEMPLATES
from cpmp_ui.data_panel.uploads import (
    accept_draft,
    answer,
    bound,
    bound_setting,
    change,
    close_draft,
    discard_draft,
    draft,
    has_changes,
    is_open,
    outcome,
    questions,
    take_file,
)
from cpmp_ui.player import show_map
from cpmp_ui.player.scene import marked_candidates
from cpmp_ui.session import memo
from cpmp_ui.text import amount, for_page, literal

_ROWS = 500
_DRAWN_SITES = 5000
_HEIGHT = 380
_SITE_COLOURS = {
    Role.OPTIONAL: (230, 159, 0),
    Role.REQUIRED: (213, 94, 0),
    Role.EXCLUDED: (140, 140, 140),
    Role.COMPETITOR: (204, 121, 167),
}
_UPLOADS = "data.uploads"
_PURPOSES = {
    "competitors": "Others' sites, which never open for you. Under the goals of reach, a place counts only "
    "where one of your sites is nearer than they are.",
    "plants": "Where the goods come from, for the lowest total cost. With a column “product” here and among "
    "the places, a place gets its goods only from a plant that makes them.",
}
_UNITS = {"": "As its header says"} | {name: unit.title.capitalize() for name, unit in UNITS.items()}


def _preview(outcome: Outcome) -> None:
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
        _show_rows({"What": list(lines), "Found": list(lines.values())})


def _show_rows(columns: Mapping[str, Any], total: int = 0) -> None:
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
    _show_rows(
        _place_columns(points) | {"Weight": points.weight[first], "Demand": points.demand[first]}, len(points)
    )
    if sites is not None:
        st.caption("Candidate sites")
        capacity = np.where(np.isinf(sites.capacity[first]), np.nan, sites.capacity[first])
        roles = [Role(role).name.lower() for role in sites.role[first]]
        more = {"Today": sites.today, "Opening cost": sites.opening_cost, "Least load": sites.min_load}
        given = {title: column[first] for title, column in more.items() if column is not None}
        _show_rows(_place_columns(sites) | {"Capacity": capacity, "Role": roles} | given, len(sites))
    if isinstance(dataset.distance, Matrix):
        st.caption("The first distances")
        targets = zip((sites or points).ids[:12], dataset.distance.values[:10].T, strict=False)
        _show_rows({"From": points.ids[:10]} | {f"to {name}": column for name, column in targets})


def _place_columns(places: Points | Candidates) -> dict[str, Any]:
    columns: dict[str, Any] = {"Id": places.ids[:_ROWS], "Name": places.names[:_ROWS]}
    if places.xy is not None:
        axes = ("Longitude", "Latitude") if places.geographic else ("x", "y")
        columns |= dict(zip(axes, places.xy[:_ROWS].T, strict=True))
    return columns


def _file_cells(report: Report) -> None:
    if table := report.table:
        cells = {column.name: column.take(slice(_ROWS)).texts.tolist() for column in table.columns[:100]}
        _show_rows({"Row no.": table.rows[:_ROWS]} | cells, len(table))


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
    _show_rows(
        {"Row": [row.row for row in rows], "Reason": [row.reason for row in rows], "Content": content},
        report.rejected_count,
    )


@st.dialog("Your files", width="large", on_dismiss=close_draft)
def files_dialog() -> None:
    """Show the draft. Streamlit closes a dialog in any run of the page that does not call it."""
    if not is_open():
        st.rerun()
    top = st.container()
    left, right = st.columns(2, gap="medium")
    with right, st.spinner("Reading"):
        result = outcome()
    with top:
        _questions(result.report)
    parts: dict[str, Callable[[Report], None]] = {
        "Places to serve": _places,
        "Today's sites": _today,
        "Candidate sites": _candidates,
        "Competitors": partial(_other_sites, "competitors"),
        "Plants": partial(_other_sites, "plants"),
        "Distance matrix": _matrix,
    }
    for tab, draw in zip(left.tabs(list(parts)), parts.values(), strict=True):
        with tab:
            draw(result.report)
    with right:
        _verdict(result)
        _preview(result)


def _questions(report: Report) -> None:
    """What nothing decides, with the suggestions chosen. Doubtful places are picked beside their file."""
    asked = [question for question in questions() if question.figures.get("topic") != "picks"]
    doubts = sum(question.figures.get("topic") == "picks" for question in report.questions)
    if not asked and not doubts:
        return
    with st.container(border=True, key="data-questions"):
        st.markdown(
            ":material/help: **Please check.** The suggestions are chosen, and using the data accepts them."
        )
        for question in asked:
            _question(question)
        if doubts:
            st.markdown("Some towns are in doubt: see **Places to check**, below.")


def _question(question: Message) -> None:
    ways = question.ways
    if len(ways) == 1:
        st.markdown(f"{literal(question.cause)} Suggested: {literal(ways[0].phrase)}.")
        return
    chosen = next((index for index, way in enumerate(ways) if draft().has(way.values)), 0)

    def choose(index: int) -> None:
        answer(dict.fromkeys(ways[chosen].values.keys() - ways[index].values.keys()) | ways[index].values)

    st.radio(
        literal(question.cause),
        range(len(ways)),
        format_func=lambda index: literal(upper_first(ways[index].phrase)),
        horizontal=True,
        **bound(f"question.{question}", chosen, choose),
    )


def _places(report: Report) -> None:
    places = draft().places
    _file_input("places", "A file of places")
    if isinstance(places, Source):
        st.caption(f"File: **{literal(places.name)}**")
        Corrections("places", report).draw()
        if report.table is not None:
            _weights(report)
    else:
        st.caption(
            "One row for each place, with its coordinates, postcode or town and, if you have it, its "
            "population or demand. CSV, Excel, OpenDocument, GeoJSON, GeoPackage, FlatGeobuf, KML, GPX, "
            "Parquet, a population raster, a benchmark file or a shapefile (all its files at once), with up "
            f"to {limits.MAX_ROWS:,} rows. The lists of Destatis and Statistics Sweden load as they are."
        )
        st.caption(f"Until you load one, the places are those of **{literal(places.name)}**.")


def _weights(report: Report) -> None:
    with st.expander("Weights from another table"):
        st.caption("Its rows, such as orders, are added up for the place whose id or name they have.")
        if isinstance(source := draft().weights_from, Source):
            _loaded(source, "weights", weights_from=None)
            return
        if len(report.sheets) > 1:
            st.selectbox(
                "Sheet of the weights",
                [NONE, *report.sheets],
                format_func=lambda name: "No other sheet" if name == NONE else name,
                **bound(
                    "weights_from",
                    source or (report.weights.chosen["sheet"] if report.weights else NONE),
                    lambda new: answer({"weights_from": new, "weight": None, "demand": None}),
                ),
            )
        if st.toggle("From another file", key="data.dialog.weights_file"):
            _file_input("weights_from", "A file of weights")


def _today(report: Report) -> None:
    _file_input("today", "A file of today's sites")
    source = draft().today
    if source is None:
        st.caption(
            "The sites that exist now, with their coordinates or postcodes, or with the ids or names of "
            "candidates. Plans are compared with them. A site may close, unless a column “protected” says "
            "yes."
        )
        return
    within = draft().candidates_within if draft().candidates else None
    _loaded(source, "file", today=None, today_options={}, candidates_within=within)
    if draft().candidates is None:
        _within()
    if report.today:
        Corrections("today", report.today).draw()


def _within() -> None:
    st.number_input(
        "Only sites this near to a place (km)",
        value=None,
        step=5.0,
        placeholder="Any distance",
        **bound_setting("candidates_within"),
    )


def _candidates(report: Report) -> None:
    _file_input("candidates", "A file of sites")
    source = draft().candidates
    if source is None:
        st.caption(
            "Where sites may open, with a capacity, an opening cost and a role if you have them. "
            "Without such a file, a site may open at any of the places."
        )
        return
    _loaded(
        source,
        "sites",
        candidates=None,
        candidate_options={},
        all_required=False,
        keep_points=False,
        candidates_within=None,
    )
    st.toggle("All of these must open", **bound_setting("all_required"))
    st.toggle("New sites may also open at the places", **bound_setting("keep_points"))
    _within()
    if report.candidates:
        Corrections("candidates", report.candidates).draw()


def _other_sites(kind: str, report: Report) -> None:
    _file_input(kind, f"A file of {kind}")
    if source := draft().get(kind):
        _loaded(source, kind, **{kind: None, OPTIONS[kind]: {}})
        if kind in report.parts:
            Corrections(kind, report.parts[kind]).draw()
    st.caption(_PURPOSES[kind])


def _matrix(of_places: Report) -> None:
    report = of_places.matrix or Report()
    _file_input("matrix", "A file of distances or times")
    if source := draft().matrix:
        _loaded(source, "matrix", matrix=None, matrix_options={})
        if "sheet" in report.chosen:
            _matrix_choice("Sheet", "sheet", report.sheets, report)
        if "origins" in report.chosen and report.table is not None:
            _matrix_choice("Distance column", "column", [c.name for c in report.table.columns], report)
        elif "column" in report.chosen:
            _matrix_choice("Distance column", "column", report.sheets, report)
        st.selectbox("Unit", _UNITS, format_func=_UNITS.__getitem__, **bound_setting("matrix_unit", ""))
    st.caption(
        "A table with the places' ids down the side and the sites' ids along the top, a list with one row "
        "for each pair, or the answer of a routing service. An empty cell means that there is no way."
    )


def _matrix_choice(label: str, option: str, names: list[str], report: Report) -> None:
    value = draft().get(f"matrix_{option}") or report.chosen.get(option, "")
    st.selectbox(
        label,
        names if value in names else [value, *names],
        format_func=lambda each: each or "Choose one",
        **bound_setting(f"matrix_{option}", value),
    )


def _file_input(kind: str, label: str) -> None:
    """An uploader that hands its files on and is empty again, with pasting and a template beside it."""
    key = f"data.dialog.{kind}.file.{st.session_state.get(_UPLOADS, 0)}"

    def uploaded() -> None:
        if files := st.session_state.get(key):
            take_file(kind, together([Source(file.name, file.getvalue()) for file in files]))
            st.session_state[_UPLOADS] = st.session_state.get(_UPLOADS, 0) + 1

    def pasted() -> None:
        if text := st.session_state[f"data.dialog.{kind}.text"]:
            take_file(kind, Source("Pasted table", text.encode("utf-8", "replace")))

    most = limits.MAX_FILE_BYTES // limits.MEGABYTE
    st.file_uploader(
        label,
        key=key,
        accept_multiple_files=True,
        on_change=uploaded,
        max_upload_size=most,
        label_visibility="collapsed",
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        with st.popover("Paste a table", icon=":material/content_paste:", type="tertiary"):
            st.text_area(
                "Cells copied from a spreadsheet", key=f"data.dialog.{kind}.text", height=180, width=420
            )
            st.button("Read the text", key=f"data.dialog.{kind}.paste", on_click=pasted)
        st.download_button(
            "Template",
            TEMPLATES[kind].encode("utf-8-sig"),
            f"{kind}-template.csv",
            "text/csv",
            type="tertiary",
            icon=":material/download:",
            on_click="ignore",
        )


def _loaded(source: Source, noun: str, **cleared: object) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(f"File: **{literal(source.name)}**")
        st.button(f"Remove the {noun}", type="tertiary", on_click=partial(change, **cleared))


def _verdict(result: Outcome) -> None:
    dataset = result.dataset
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        if dataset is None:
            st.markdown("**This cannot be used yet.** The page keeps its data.", width="stretch")
        else:
            st.markdown(_contents(dataset), width="stretch")
        if st.button("Use this data", type="primary", disabled=dataset is None) and dataset:
            accept_draft(dataset)
            st.rerun()
        if st.button("Discard changes", type="tertiary", disabled=not has_changes()):
            discard_draft()
            st.rerun()
    with st.container():
        _remind_of_places()
        if dataset is None:
            st.error(for_page(result.error))
        elif notes := [each for each in dataset.warnings if each not in (q.cause for q in questions())]:
            st.warning("\n\n".join(map(for_page, notes)))


def _contents(dataset: Dataset) -> str:
    points, sites = dataset.points, dataset.sites
    counts = {
        "candidate": 0 if dataset.candidates is None else np.sum(sites.role != Role.COMPETITOR),
        "competitor": np.sum(sites.role == Role.COMPETITOR),
        "plant": len(dataset.plants or ()),
    }
    weight = f"total weight {amount(points.weight.sum())} {literal(points.unit)}".rstrip()
    parts = [f"**{counted(len(points), 'place')}**", weight]
    if sites.today is not None and sites.today.any():
        parts.append(f"{counted(int(sites.today.sum()), 'site')} today")
    return ", ".join([*parts, *(counted(int(count), noun) for noun, count in counts.items() if count)])


def _remind_of_places() -> None:
    """Someone who loads sites first may not notice that the places are not yet theirs."""
    places = draft().places
    if not isinstance(places, Source) and any(map(draft().get, SITE_FILES)):
        st.info(
            f"The places are those of **{literal(places.name)}**. To serve others, load them under "
            "**Places to serve**."
        )
