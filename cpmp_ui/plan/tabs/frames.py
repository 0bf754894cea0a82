"""A decision's lists as tables on the page."""

from typing import Any

import pandas as pd
import streamlit as st

from cpmp_core.study import Column
from cpmp_ui.charts import ACCENT
from cpmp_ui.text import with_unit


def show_table(columns: list[Column], unit: str) -> None:
    table, formats = pd.DataFrame(), dict[str, Any]()
    for heading, kind, values in columns:
        name = with_unit(heading, unit) if kind == "distance" else heading
        table[name] = 100 * values if kind == "share" else list(values)
        if kind == "share":
            formats[name] = st.column_config.ProgressColumn(
                format="%.0f %%", min_value=0, max_value=100, color=ACCENT
            )
        elif kind != "text":
            formats[name] = st.column_config.NumberColumn(format=_number_format(table[name]))
    st.dataframe(table, hide_index=True, column_config=formats, placeholder="")


def _number_format(values: pd.Series) -> str:
    if values.max() >= 1000 or (values.dropna() % 1 == 0).all():
        return "%,.0f"
    return "%.1f" if values.max() >= 10 else "%.2f" if values.max() >= 1 else "%.3g"
