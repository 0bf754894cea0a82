"""How a page reaches its tab's workspace, and keeps widget values and computed things in it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, NoReturn, TypeVar

import streamlit as st
from streamlit import runtime
from streamlit.runtime.pages_manager import PagesManager
from streamlit.runtime.scriptrunner import get_script_run_ctx

from cpmp_ui.owner import (
    KEY_PARAMETER,
    host_of,
    owner_key,
    proves_ownership,
    restrict_hosts,
    stop_address_lookup,
)
from cpmp_ui.workspace import Tabs, Workspace

Value = TypeVar("Value")

# The keys of kept widgets: those drawn in this run of the page, and those whose values the browser has.
_DRAWN, _DELIVERED = "kept.drawn", "kept.delivered"
_VISITOR, _KEY_TO_KEEP = "visitor", "visitor.key"

# sessionStorage belongs to one tab and survives its reloads; localStorage belongs to the browser's profile.
# Neither token ever appears in an address. The owner's key does, and is moved from there into the profile.
_TELL_TOKENS = """
function kept(storage, name, fresh, replaces = false) {
  let token = fresh;
  try {
    if (!replaces) token = window[storage].getItem(name) ?? fresh;
    window[storage].setItem(name, token);
  } catch {
    // Storage is switched off: the token lasts until the next reload.
  }
  return token;
}

export default function ({ data: { parameter, key }, setStateValue }) {
  const random = () => crypto.getRandomValues(new Uint32Array(5)).join("-");
  const address = new URL(location.href);
  address.searchParams.delete(parameter);
  history.replaceState(history.state, "", address);
  const tokens = [
    kept("sessionStorage", "cpmp.tab", random()),
    kept("localStorage", "cpmp.browser", random()),
    kept("localStorage", "cpmp.owner", key, key !== ""),
  ];
  setStateValue("token", tokens.join(" "));
}
"""


class Visitor(NamedTuple):
    """The secrets by which a tab and its browser are known, and whether that browser has the owner's key."""

    tab: str
    browser: str
    is_owner: bool


def workspace() -> Workspace:
    """This tab's workspace. In a new connection, the run ends here until the tab has told its token."""
    if not st.context.headers:  # no browser, as under Streamlit's AppTest
        return st.session_state.setdefault("workspace", Workspace())
    if (who := visitor()) is None:
        st.session_state[_VISITOR] = _ask_who()
        st.rerun()
    context = get_script_run_ctx()
    ws = _tabs().visit(who.tab, context.session_id if context else "", time.monotonic())
    ws.outlives_tab = who.is_owner
    return ws


def switch_workspace(successor: Workspace) -> bool:
    """Make it this tab's, unless it is that of another open tab. Say whether it now is."""
    who, earlier = visitor(), workspace()
    if who is None or not _tabs().switch(who.tab, successor, time.monotonic()):
        return False
    successor.overridden.update(earlier.settings, successor.settings)  # the widgets still hold the earlier's
    return True


def visitor() -> Visitor | None:
    """None where there is no browser."""
    return st.session_state.get(_VISITOR)


def is_owner() -> bool:
    """Whether the user has started the server. Nobody else may read its folders, or say whom it contacts."""
    who = visitor()
    return not st.context.headers if who is None else who.is_owner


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


def _ask_who() -> Visitor:
    # A plain `streamlit run` has accepted this connection before any script could restrict the hosts.
    stop_address_lookup()
    if (hosts := restrict_hosts()) and host_of(st.context.headers.get("Host", "")) not in hosts:
        st.error("This server does not know this host name. List it in `STREAMLIT_SERVER_ALLOWED_HOSTS`.")
        st.stop()
    if PagesManager.uses_pages_directory:
        # Until app.py has run once, Streamlit serves the scripts under pages/ without it.
        PagesManager.uses_pages_directory = False
        st.rerun()
    if proves_ownership(st.query_params.get(KEY_PARAMETER, "")):
        st.session_state[_KEY_TO_KEEP] = owner_key()
    data = {"parameter": KEY_PARAMETER, "key": st.session_state.get(_KEY_TO_KEEP, "")}
    teller = st.components.v2.component("cpmp_tab", js=_TELL_TOKENS)
    token = teller(key="tab-token", data=data, on_token_change=lambda: None).get("token")
    if not token:
        st.stop()
    st.query_params.pop(KEY_PARAMETER, None)
    tab, browser, key = [*str(token).split(" "), "", ""][:3]
    return Visitor(tab, browser or tab, proves_ownership(key))


@st.cache_resource(show_spinner=False)
def _tabs() -> Tabs:
    tabs = Tabs(runtime.get_instance().is_active_session)
    tabs.tidy_in_background()
    return tabs
