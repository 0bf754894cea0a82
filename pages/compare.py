"""Compare: two runs side by side, what changed between them, and how all runs measure up."""

import streamlit as st

from cpmp_ui.compare.batch import batch_form, batch_status, solve_status
from cpmp_ui.compare.overview import overview
from cpmp_ui.compare.pair import invitation, pair_view
from cpmp_ui.compare.runs import manage_runs, select_pair
from cpmp_ui.forms import collected_faults
from cpmp_ui.layout import page_header, split_page
from cpmp_ui.session import workspace

page_header("Compare", "Replay two runs in step, and see who gains and who loses.")
runs = workspace().runs
controls, main = split_page()

with controls, collected_faults():
    pair = select_pair(runs)
    batch_form(pair[1] if pair else None)
    manage_runs(runs)

with main:
    with st.container():
        solve_status()
        batch_status()
    if pair:
        pair_view(*pair)
        overview(runs, pair[1])
    else:
        invitation()
