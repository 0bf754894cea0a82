"""The dashboard's entry point: `streamlit run app.py`."""

import streamlit as st

from cpmp_ui.layout import run_page
from cpmp_ui.saving.panel import saved_as_it_changes

# No icons: Streamlit would fetch a page's icon from Google as the favicon.
PAGES = [
    st.Page("pages/plan.py", title="Plan", default=True),
    st.Page("pages/compare.py", title="Compare", url_path="compare"),
    st.Page("pages/learn.py", title="Learn", url_path="learn"),
    st.Page("pages/benchmarks.py", title="Benchmarks", url_path="benchmarks"),
]

run_page(st.navigation(PAGES, position="top"), around=saved_as_it_changes)
