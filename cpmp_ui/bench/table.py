"""Rows of text as a table, with the numbers aligned to the right."""

import pandas as pd
import streamlit as st

from cpmp_core.bench import Row

_WORDS = ("Instance", "Algorithm", "Stop reason", "Distance")


def show_table(rows: list[Row]) -> None:
    table = pd.DataFrame(rows).fillna("")
    config = {name: st.column_config.TextColumn(alignment="right") for name in table if name not in _WORDS}
    st.dataframe(table, hide_index=True, column_config=config)
