"""The frame that all pages share."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

import streamlit as st
from streamlit.delta_generator import DeltaGenerator
from streamlit.navigation.page import StreamlitPage

from cpmp_ui.jobs import FORESEEN, failure_message
from cpmp_ui.preparation import preparation_notice
from cpmp_ui.session import page_run, workspace
from cpmp_ui.text import for_page

_ASSETS = Path(__file__).parent / "assets"


def run_page(page: StreamlitPage, around: Callable[[], AbstractContextManager[None]]) -> None:
    """Run a page inside the frame, and inside `around()`.

    A refusal or a lack of disk or memory becomes a message.
    """
    st.set_page_config(f"{page.title} · CPMP Studio", str(_ASSETS / "icon.svg"), layout="wide")
    st.logo(str(_ASSETS / "logo.svg"), size="large")
    st.html(_ASSETS / "style.css")
    workspace()
    try:
        with around(), page_run():
            page.run()
    except FORESEEN as error:
        st.error(for_page(failure_message(error)))
    preparation_notice()  # last, so that nothing on the page moves when it goes


def page_header(title: str, purpose: str) -> None:
    with st.container(key="page-header", horizontal=True, vertical_alignment="bottom"):
        st.title(title, anchor=False, width="content")
        st.caption(purpose)


def split_page() -> tuple[DeltaGenerator, DeltaGenerator]:
    """A narrow column for controls, and a wide one for results."""
    controls, main = st.container(key="split").columns([1, 3], gap="medium")
    return controls, main
