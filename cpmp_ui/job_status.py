"""A background job on the page: its place in the queue, its progress, Stop, and its failure."""

from collections.abc import Callable

import streamlit as st

from cpmp_ui.jobs import QUEUE, Job
from cpmp_ui.session import rerun_from_timer
from cpmp_ui.text import for_page, literal

REFRESH_SECONDS = 0.8


def job_status(job: Job | None, live: Callable[[], object] | None = None) -> None:
    """Follow an active job, calling `live` at each refresh, and rerun the page when it ends."""
    if job is None:
        return
    if not job.active:
        show_failure(job)
        return

    @st.fragment(run_every=REFRESH_SECONDS)
    def follow() -> None:
        if not job.active:
            rerun_from_timer()
        progress_row(job)
        if live is not None:
            live()

    follow()


def progress_row(job: Job) -> None:
    """A progress bar with Stop beside it."""
    with st.container(key=f"progress-{id(job)}", horizontal=True, vertical_alignment="center", gap="medium"):
        st.progress(min(max(job.fraction or 0.0, 0.0), 1.0), literal(_state(job)))
        st.button(
            "Stop",
            key=f"stop.{id(job)}",
            icon=":material/stop:",
            on_click=_stop,
            args=[job],
            disabled=job.stopped,
        )


def show_failure(job: Job) -> None:
    if job.error:
        (st.info if job.stopped else st.error)(for_page(job.error))


def _stop(job: Job) -> None:
    job.stop()
    job.wait(0.5)  # most work ends at once, and the page need not wait for the next refresh


def _state(job: Job) -> str:
    if (place := QUEUE.place(job)) is not None:
        return f"Waiting for a free processor: number {place} in the queue."
    return "Stopping…" if job.stopped else job.message or f"{job.title}…"
