"""What a benchmark series will run: its instances, and its algorithms."""

from collections.abc import Sequence

import streamlit as st

from cpmp_core import Dataset, get_algorithm
from cpmp_core.bench import Instance, Row
from cpmp_ui.bench.table import show_table
from cpmp_ui.player import show_map
from cpmp_ui.text import literal

_SPARE = 225  # pixels of the window for the headings above the map


def show_preview(instances: list[Instance], algorithms: Sequence[str]) -> None:
    """With a map of the last instance if it is generated; a file is read only for its runs."""
    if not instances or not isinstance(data := instances[-1].origin, Dataset):
        show_instances(instances)
        _explain(algorithms)
        return
    text, picture = st.columns(2, gap="medium")
    with text:
        show_instances(instances)
        _explain(algorithms)
    with picture:
        st.subheader(f"The points of {literal(data.name)}", anchor=False)
        show_map(data.points, key="bench.preview", spare=_SPARE)


def show_instances(instances: list[Instance]) -> None:
    if not instances:
        st.info(
            "Choose instances. The field's usual files are known by name, and get their published values."
        )
        return
    st.subheader("Ready to run", anchor=False)
    rows = [
        {"Instance": x.title, "n": f"{x.n:,}", "p": "any" if x.p is None else f"{x.p:,}", **_published(x)}
        for x in instances
    ]
    show_table(rows)
    if not any(instance.reference for instance in instances):
        st.caption(
            "These have no published values, so plans are measured against their lower bounds. Upload files "
            "such as pmed1.txt, SJC1.dat or pcb3038.tsp to see the gaps to the best known plans."
        )


def _published(instance: Instance) -> Row:
    if (reference := instance.reference) is None:
        return {}
    papers = {f"{paper.method} gap %": f"{reference.gap(paper.cost):z.3f}" for paper in reference.papers}
    return {"Best known": f"{reference.cost:,.2f}", "Distance": reference.distance, **papers}


def _explain(algorithms: Sequence[str]) -> None:
    if algorithms:
        st.subheader("The algorithms", anchor=False)
    for entry in map(get_algorithm, algorithms):
        st.markdown(f"**{literal(entry.name)}**: {literal(entry.description)}")
        if entry.paper:
            st.caption(literal(entry.paper))
