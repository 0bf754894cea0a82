"""The thread that saves every workspace soon after it has changed."""

import hashlib
import logging
import os
import threading
import time
from dataclasses import dataclass, field
from operator import is_
from weakref import WeakKeyDictionary

import streamlit as st

from cpmp_core import CpmpError
from cpmp_core.scenario import ArrayWriter, Scenario
from cpmp_core.util import counted, work_folder
from cpmp_ui.saving.snapshot import is_same, is_worth_saving, snapshot, sources
from cpmp_ui.saving.store import Store
from cpmp_ui.workspace import Workspace

_log = logging.getLogger(__name__)
_POLL_SECONDS, _RETRY_SECONDS = 0.3, 15.0


@dataclass(eq=False)
class Saving:
    """The state of one workspace's saving. `failure` says why the last attempt did not succeed."""

    browser: str
    work_id: str
    saved: Scenario | None = None
    seen: list[object] = field(default_factory=list)  # the sources of the last snapshot
    arrays: ArrayWriter | None = None
    failure: str = ""
    next_attempt: float = 0.0
    is_paused: bool = False


class Autosave:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.watched: WeakKeyDictionary[Workspace, Saving] = WeakKeyDictionary()
        self.lock = threading.RLock()  # held during a save

    def save_changes(self, ws: Workspace, saving: Saving) -> None:
        with self.lock:
            if saving.is_paused or time.monotonic() < saving.next_attempt:
                return
            seen, saving.seen = saving.seen, sources(ws)
            if not saving.failure and len(seen) == len(saving.seen) and all(map(is_, seen, saving.seen)):
                return
            scenario = snapshot(ws)
            is_new = (
                is_worth_saving(scenario) if saving.saved is None else not is_same(scenario, saving.saved)
            )
            if not is_new:
                return
            saving.arrays = ArrayWriter(saving.arrays)
            name = ws.dataset.name if ws.dataset else "No data"
            try:
                self.store.save(
                    saving.browser,
                    saving.work_id,
                    f"{name}, {counted(len(scenario.runs), 'plan')}",
                    scenario,
                    saving.arrays,
                )
            except (CpmpError, MemoryError) as error:
                saving.failure = str(error) or "there is too little memory"
            except Exception:  # the other tabs must go on being saved, and this one must be told
                _log.exception("Saving failed")
                saving.failure = "an unexpected error occurred, which is in the server's log"
            else:
                saving.saved, saving.failure = scenario, ""
                return
            saving.next_attempt = time.monotonic() + _RETRY_SECONDS

    def save_forever(self) -> None:
        while True:
            time.sleep(_POLL_SECONDS)
            try:
                self._save_all()
            except Exception:  # the thread must outlive any one failure
                _log.exception("Saving failed")
                time.sleep(_RETRY_SECONDS)

    def _save_all(self) -> None:
        for reference in self.watched.keyrefs():
            if (ws := reference()) is not None:
                self.save_changes(ws, self.watched[ws])


@st.cache_resource(show_spinner=False)
def autosave() -> Autosave | None:
    """The server's one saver; None where the operator has set CPMP_SAVE_MB to 0."""
    megabytes = float(os.environ.get("CPMP_SAVE_MB") or 500)
    if megabytes <= 0:
        return None
    saver = Autosave(Store(work_folder() / "work.sqlite", int(megabytes * 1e6)))
    threading.Thread(target=saver.save_forever, name="cpmp-autosave", daemon=True).start()
    return saver


def digest(token: str) -> str:
    """What the file holds in place of a browser's secret token."""
    return hashlib.sha256(token.encode()).hexdigest()
