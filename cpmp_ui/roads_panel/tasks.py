"""Background work that follows the controls: a change of inputs ends it and drops its result."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from cpmp_ui.job_status import job_status
from cpmp_ui.jobs import Job
from cpmp_ui.session import workspace

_QUICK_SECONDS = 0.3


class Task:
    """The tab's one job of this name, if it was started for these inputs."""

    def __init__(
        self, name: str, inputs: object, work: Callable[[Job], Any], *, title: str, queued: bool
    ) -> None:
        self._name, self._inputs, self._work, self._title, self._queued = name, inputs, work, title, queued
        self._ws = workspace()
        if self._ws.store.get(name) != inputs:
            drop(name)

    @property
    def job(self) -> Job | None:
        return self._ws.jobs.get(self._name)

    @property
    def active(self) -> bool:
        return self.job is not None and self.job.active

    def start(self) -> None:
        self._ws.store[self._name] = self._inputs
        self._ws.start(self._name, self._work, title=self._title, queued=self._queued).wait(_QUICK_SECONDS)

    def result(self, *, button: str | None = None) -> Any:
        """Show progress, Stop or the failure, and return the result once there is one.

        The work starts at once or, if a `button` is named, when that is pressed.
        """
        if self.job is None and button is None:
            self.start()
        job, active = self.job, self.active
        if job is not None and not active and job.result is not None:
            return job.result
        job_status(job)
        if job is not None and active and not job.active:
            st.rerun()
        if not active:
            st.button(button or "Try again", key=f"{self._name}.start", on_click=self.start, width="stretch")
        return None


def drop(*names: str) -> None:
    """Stop and forget the tasks of these names."""
    ws = workspace()
    for name in names:
        ws.store.pop(name, None)
        if (job := ws.jobs.pop(name, None)) is not None and job.active:
            job.stop()
