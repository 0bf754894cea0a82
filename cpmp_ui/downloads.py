"""Buttons for files that are made only when they are asked for.

Streamlit's own deferred download races with the run that a text just typed sets off, and then gives no file
or one without that text. So here the click is an ordinary one, and its run makes the file. A hidden download
button, which a script presses, hands it to the browser.
"""

import uuid
from collections.abc import Callable
from typing import NamedTuple

import streamlit as st

from cpmp_ui.jobs import FORESEEN, failure_message
from cpmp_ui.text import for_page

_WANTED, _READY = "download.wanted", "download.ready"

_PRESS = """
const pressed = new Set();

export default function ({ data: key }) {
  const timer = setInterval(() => {
    const button = document.querySelector(`.st-key-${key} button`);
    if (button && !pressed.has(key)) {
      pressed.add(key);
      button.click();
    }
  }, 30);
  return () => clearInterval(timer);
}
"""


class _File(NamedTuple):
    key: str
    content: bytes
    name: str
    mime: str


def download_button(
    label: str, make: Callable[[], bytes], name: str, mime: str, refusal: str | None = None
) -> None:
    """With a `refusal`, it is disabled, and says why."""
    state = st.session_state
    wanted = state.setdefault(_WANTED, set())  # unlike a click, this outlasts a run that is cut short
    st.button(label, on_click=wanted.add, args=[label], width="stretch", disabled=bool(refusal), help=refusal)
    if label in wanted:
        try:
            with st.spinner("Making the file…"):
                file = _File(f"download-{uuid.uuid4().hex}", make(), name, mime)
        except FORESEEN as error:
            st.error(for_page(failure_message(error)))
        except Exception:
            wanted.discard(label)
            raise
        else:
            state.setdefault(_READY, []).append(file)
        wanted.discard(label)


def hand_over_files() -> None:
    """Call it after the buttons and in their fragment, but outside their menu, which may have closed."""
    ready: list[_File] = st.session_state.get(_READY, [])
    if not ready:
        return
    key, content, name, mime = ready[0]
    with st.container(key="downloads"):
        st.download_button("File", content, name, mime, key=key, on_click=ready.remove, args=ready[:1])
        st.components.v2.component("cpmp_download", js=_PRESS)(key=f"{key}-press", data=key)
