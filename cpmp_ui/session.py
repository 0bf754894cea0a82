"""How a page reaches its tab's workspace, and keeps widget values and computed things in it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, NoReturn, TypeVar

import streamlit as st
from streamlit import runtime
from streamlit.runtime.pages_manager import PagesManager
from streamlit.runtime.scriptrunner import get_script_run_ctx

from cpmp_ui.workspace import Tabs, Workspace

Value = TypeVar("Value")

# The keys of kept widgets: those drawn in this run of the page, and those whose values the browser has.
_DRAWN, _DELIVERED = "kept.drawn", "kept.delivered"

# sessionStorage belongs to one tab and survives its reloads; localStorage belongs to the browser's profile.
# Neither token ever appears in an address.
_TELL_TOKEN = """
function kept(storage, name) {
  let token = crypto.getRandomValues(new Uint32Array(5)).join("-");
  try {
    token = window[storage].getItem(name) ?? token;
    window[storage].setItem(name, token);
  } catch {
    // Storage is switched off: the token lasts until the next reload.
  }
  return token;
}

export default function ({ setStateValue }) {
  setStateValue("token", `${kept("sessionStorage", "cpmp.tab")} ${kept("localStorage", "cpmp.browser")}`);
}
"""


class Tokens(NamedTuple):
    """The secrets by which a tab, and the browser that it is in, are known."""

    tab: str
    browser: str


def workspace() -> Workspace:
    """This tab's workspace. In a new connection, the run ends here until the tab has told its token."""
    if not st.context.headers:  # no browser, as under Streamlit's AppTest
        return st.session_state.setdefault("workspace", Workspace())
    if "tab" not in st.session_state:
        st.session_state["tab"] = _ask_for_token()
        st.rerun()
    context = get_script_run_ctx()
    return _tabs().visit(st.session_state["tab"].tab, context.session_id if context else "", time.monotonic())


def tokens() -> Tokens | None:
    """None where there is no browser."""
    return st.session_state.get("tab")


def keep(key: str, default: object) -> str:
    """Make a widget's value survive page changes and reloads: `st.slider(..., key=keep("name", 5))`."""
    ws, state = workspace(), st.session_state
    drawn, delivered = state.setdefault(_DRAWN, set()), state.setdefault(_DELIVERED, set())
    if key in state and key not in ws.overridden:
        ws.settings[key] = state[key]
        if key not in drawn and key not in delivered:
            state[key] = ws.settings[key]  # Streamlit sends a value only in the run that assigns it
    else:
        state[key] = ws.settings.setdefault(key, default)
        ws.overridden.discard(key)
        delivered.discard(key)
    drawn.add(key)
    return key


@contextmanager
def page_run() -> Iterator[None]:
    """Wrap a run of the whole page. Only one that reaches its end surely gives the browser its values."""
    st.session_state[_DRAWN] = drawn = set[str]()
    yield
    st.session_state[_DELIVERED] = set(drawn)


def rerun_from_timer() -> NoReturn:
    """Rerun the page from a fragment that refreshes by itself.

    Such a refresh reports the values of all widgets, also of those that the browser has yet to update.
    No user has changed them, so where they differ, the workspace's values hold.
    """
    ws, state = workspace(), st.session_state
    known = [key for key in state.get(_DRAWN, ()) if key in state and key in ws.settings]
    ws.overridden.update(key for key in known if state[key] != ws.settings[key])
    st.rerun()


def kept(key: str, default: object) -> Any:
    """A kept widget's value, wherever in the run that widget is drawn, and also if it is not."""
    ws = workspace()
    if key in st.session_state and key not in ws.overridden:
        return st.session_state[key]
    return ws.settings.get(key, default)


def memo(name: str, inputs: object, compute: Callable[[], Value]) -> Value:
    """The tab's one value of this name, computed anew whenever `inputs` differ from the last."""
    memos = workspace().memos
    if (known := memos.get(name)) is None or known[0] != inputs:
        known = memos[name] = inputs, compute()
    return known[1]


def _ask_for_token() -> Tokens:
    if PagesManager.uses_pages_directory:
        # Until app.py has run once, Streamlit serves the scripts under pages/ without it.
        PagesManager.uses_pages_directory = False
        st.rerun()
    teller = st.components.v2.component("cpmp_tab", js=_TELL_TOKEN)
    token = teller(key="tab-token", on_token_change=lambda: None).get("token")
    if not token:
        st.stop()
    tab, _, browser = str(token).partition(" ")
    return Tokens(tab, browser or tab)


@st.cache_resource(show_spinner=False)
def _tabs() -> Tabs:
    tabs = Tabs(runtime.get_instance().is_active_session)
    tabs.tidy_in_background()
    return tabs
