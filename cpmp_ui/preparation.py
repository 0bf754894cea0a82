"""Compiling the solvers in other processes while the server runs, and its progress on the page."""

import logging
import os
import subprocess
import sys
import threading

from cpmp_core.algorithms import DEFAULT_PARTS, Part

_log = logging.getLogger(__name__)
_REFRESH_SECONDS = 2.0


class Preparation:
    """One for the server, however many tabs it has. If it fails, each solver is compiled at its first use."""

    def __init__(self) -> None:
        self.finished: frozenset[str] = frozenset()
        self.active = False
        self._default_is_over = threading.Event()
        self._default_is_over.set()

    def start(self, program: str) -> None:
        """Run Python code that prints each `Part` as it is finished.

        The code must end when its input is closed, which happens however the server ends.
        """
        if self.active:
            return
        try:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", program],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),  # Windows has no `nice`
            )
        except OSError as error:
            _log.warning("The solvers cannot be prepared in the background: %s", error)
            return
        self.active = True
        self._default_is_over.clear()
        threading.Thread(target=self._follow, args=[process], name="cpmp-preparation", daemon=True).start()

    def wait_for_default(self) -> None:
        """Return when the default plan's kernels are in the cache, or nobody is compiling them."""
        self._default_is_over.wait()

    def describe(self) -> tuple[float, str]:
        """The share of the parts that is finished, and what that means to the user."""
        done = sum(part in self.finished for part in Part)
        if self._default_is_over.is_set():
            state = "Ready to solve. Other goals and methods are still being prepared"
        else:
            state = "First start: preparing the solver. You can load data, and Solve will wait for it"
        return done / len(Part), f"{state} ({done} of {len(Part)} steps done)."

    def _follow(self, process: "subprocess.Popen[str]") -> None:
        with process:
            for line in process.stdout or ():
                self.finished |= {line.strip()}
                if self.finished.issuperset(DEFAULT_PARTS):
                    self._default_is_over.set()
        if not self.finished.issuperset(Part):
            _log.warning("Preparing the solvers has ended early. `cpmp setup` finishes it, or shows why not.")
        self.active = False
        self._default_is_over.set()


PREPARATION = Preparation()


def preparation_notice() -> None:
    """A progress bar, for as long as the solvers are being compiled."""
    import streamlit as st  # here, so that the compilers can start before it has loaded

    @st.fragment(run_every=_REFRESH_SECONDS)
    def follow() -> None:
        if PREPARATION.active:  # the end causes no rerun, which would close a dialog
            st.container(key="preparation").progress(*PREPARATION.describe())

    if PREPARATION.active:
        follow()
