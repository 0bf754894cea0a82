"""The thread that saves every workspace soon after it has changed."""

import logging
import os
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from operator import is_
from pathlib import Path
from weakref import WeakKeyDictionary

import streamlit as st

from cpmp_core import CpmpError
from cpmp_core.scenario import ArrayWriter, Scenario
from cpmp_core.util import counted, work_folder
from cpmp_ui.saving.snapshot import is_same, is_worth_saving, snapshot, sources
from cpmp_ui.saving.store import OWNER, SavedWork, Store, StoreError
from cpmp_ui.workspace import Workspace

_log = logging.getLogger(__name__)
_POLL_SECONDS, _RETRY_SECONDS, _EXPIRY_SECONDS = 0.3, 15.0, 3600.0


@dataclass(eq=False)
class Saving:
    """The state of one workspace's saving. `failure` says why the last attempt did not succeed."""

    account: str
    tab: str
    work: SavedWork | None = None  # the version that was last opened or saved
    saved: Scenario | None = None
    seen: list[object] = field(default_factory=list)  # the sources of the last snapshot
    arrays: ArrayWriter | None = None
    failure: str = ""
    next_attempt: float = 0.0
    has_branched: bool = False  # from work that another tab has changed too
    is_paused: bool = False

    @property
    def work_id(self) -> str | None:
        return None if self.work is None else self.work.id

    def forget(self) -> None:
        """Take it that nothing is saved."""
        self.saved, self.seen = None, []


class Autosave:
    """Work that has not changed for `keep_days` is deleted, if that is given."""

    def __init__(self, store: Store, keep_days: float | None = None) -> None:
        self.store, self.keep_days = store, keep_days
        self.watched: WeakKeyDictionary[Workspace, Saving] = WeakKeyDictionary()
        self.lock = threading.RLock()  # held during a save
        self._known_damage: Path | None = None
        self._next_expiry = 0.0

    def savings(self) -> list[tuple[Workspace, Saving]]:
        alive = (reference() for reference in self.watched.keyrefs())  # a copy, as tabs come and go
        return [(ws, self.watched[ws]) for ws in alive if ws is not None]

    def save_changes(self, ws: Workspace, saving: Saving) -> None:
        with self.lock:
            if saving.is_paused or time.monotonic() < saving.next_attempt:
                return
            goes_on = ws.runs_unattended  # its job must be found again from another tab
            seen, saving.seen = saving.seen, [*sources(ws), goes_on]
            if not saving.failure and len(seen) == len(saving.seen) and all(map(is_, seen, saving.seen)):
                return
            scenario = snapshot(ws)
            if saving.saved is None:
                is_new = goes_on or is_worth_saving(scenario)
            else:
                is_new = not is_same(scenario, saving.saved)
            saving.failure = self._save(ws, saving, scenario) if is_new else ""
            if saving.failure:
                saving.next_attempt = time.monotonic() + _RETRY_SECONDS

    def delete(self, account: str, work_id: str) -> None:
        with self.lock:
            self.store.delete(account, work_id)
            for _, saving in self.savings():
                saving.next_attempt = 0.0  # there may be room now
                if (saving.account, saving.work_id) == (account, work_id):
                    saving.is_paused, saving.failure = True, ""  # or the next change would bring it back
                    saving.forget()

    def take_over(self, account: str) -> None:
        """Make this account's work the owner's, and so too what its open tabs go on to save."""
        with self.lock:
            self.store.take_over(account)
            for _, saving in self.savings():
                if saving.account == account:
                    saving.account = OWNER

    def save_forever(self) -> None:
        while True:
            try:
                self.save_all()
            except Exception:  # the thread must outlive any one failure
                _log.exception("Saving failed")
                time.sleep(_RETRY_SECONDS)
            time.sleep(_POLL_SECONDS)

    def save_all(self) -> None:
        if self.keep_days and time.monotonic() >= self._next_expiry:
            self._next_expiry = time.monotonic() + _EXPIRY_SECONDS
            with suppress(StoreError):
                self.store.delete_older(self.keep_days)
        with self.lock:
            if self.store.set_aside != self._known_damage:  # what the open tabs hold need not be lost
                self._known_damage = self.store.set_aside
                for _, saving in self.savings():
                    saving.forget()
        for ws, saving in self.savings():
            self.save_changes(ws, saving)

    def _save(self, ws: Workspace, saving: Saving, scenario: Scenario) -> str:
        """Return why it failed, or an empty text."""
        saving.arrays = ArrayWriter(saving.arrays)
        title = f"{ws.dataset.name if ws.dataset else 'No data'}, {counted(len(scenario.runs), 'plan')}"
        try:
            work = self.store.save(saving.account, saving.tab, saving.work, title, scenario, saving.arrays)
        except CpmpError as error:
            return error.message
        except MemoryError:
            return "there is too little memory"
        except Exception:  # the other tabs must go on being saved, and this one must be told
            _log.exception("Saving failed")
            return "an unexpected error occurred, which is in the server's log"
        saving.has_branched |= saving.work_id not in (None, work.id)
        saving.work, saving.saved = work, scenario
        return ""


@st.cache_resource(show_spinner=False)
def autosave() -> Autosave | None:
    """The server's one saver; None where the operator has set CPMP_SAVE_MB to 0."""
    megabytes = float(os.environ.get("CPMP_SAVE_MB") or 500)
    if megabytes <= 0:
        return None
    keep_days = max(float(os.environ.get("CPMP_KEEP_DAYS") or 0), 0)
    saver = Autosave(Store(work_folder() / "work.sqlite", int(megabytes * 1e6)), keep_days or None)
    threading.Thread(target=saver.save_forever, name="cpmp-autosave", daemon=True).start()
    return saver
