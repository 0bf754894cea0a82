"""What the commands print: notes and progress on standard error, tables on standard output."""

import shlex
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from cpmp_core import Goal, Observer, Plan, Problem
from cpmp_core.readers import SITE_FILES
from cpmp_core.request import SETTINGS, flag_of, value_word
from cpmp_core.study import has_useful_bound, proof_phrase, result_phrase
from cpmp_core.util import Message, Status, WayOut, lower_first

_SECONDS_BETWEEN_SHARES = 2.0

# A setting's flag is its keyword with dashes, but for these.
_COLUMNS = ["x", "y", "id", "name", "role", "status", "postcode", "town", "address", "province"]
_COLUMNS += ["unit_cost", "site", "product"]
_FLAGS = {name: f"{name.replace('_', '-')}-column" for name in _COLUMNS} | {
    "accept": "yes",
    "cases": "case",
    "counts": "p",
    "detail": "roads",
    "max_iterations": "iterations",
    "online": "place",
    "params": "param",
    "picks": "pick",
    "refresh": "download-again",
}
_PREFIXES = {file.keyword: f"{content}-" for content, file in SITE_FILES.items()}


def note(message: str) -> None:
    """Print to standard error. A reader that has gone away does not end the work."""
    with suppress(OSError):
        print(with_flags(message), file=sys.stderr, flush=True)


def with_flags(message: str) -> str:
    """A message with the words to add to the command after each of its ways out."""
    return Message(message).worded(flags_of)


def flags_of(way: WayOut) -> str:
    """The words to add to the command for a way out."""
    return " ".join(_words(way, setting) for setting in way.settings)


def _flag(setting: str) -> str:
    """The flag for a keyword that a message names."""
    group, _, name = setting.rpartition(".")
    return flag_of(_PREFIXES.get(group, "") + _FLAGS.get(name, name))


def _words(way: WayOut, setting: str) -> str:
    flag, value = _flag(setting), way.values.get(setting, True)
    if value is True:
        return flag
    if value is None or value is False:
        return f"without {flag}"
    if isinstance(value, dict):
        return " ".join(f"{flag} {shlex.quote(f'{key}={entry}')}" for key, entry in value.items())
    if setting in SETTINGS:
        value = value_word(SETTINGS[setting], value)
    elif isinstance(value, float):
        value = f"{value:.12g}"
    return f"{flag} {shlex.quote(str(value))}"


def aligned(rows: Sequence[Sequence[str]], *, left: int = 1) -> str:
    """Rows as columns: the first `left` flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            _printable(cell).ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


class Console(Observer):
    """Shows the phases of a run, and lets the first Ctrl-C end it with the best plan so far."""

    def __init__(self, *, quiet: bool = False) -> None:
        self.quiet = quiet
        self._searching = False
        self._stopped = False
        self._phase, self._told_at = "", 0.0

    def on_status(self, message: str) -> None:
        """Print each new phase at once, and how far it has come only now and then."""
        phase, now = Status(message).phase, time.monotonic()
        if not self.quiet and (phase != self._phase or now > self._told_at + _SECONDS_BETWEEN_SHARES):
            note(message if phase == self._phase else phase)
            self._phase, self._told_at = phase, now

    def on_start(self) -> None:
        self._searching = True

    def should_stop(self) -> bool:
        return self._stopped

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = signal.signal(signal.SIGINT, self._interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)

    def _interrupt(self, *_: object) -> None:
        if self._stopped or not self._searching:
            raise KeyboardInterrupt
        self._stopped = True


class Progress(Console):
    """Also prints the best plan so far, at most once a second."""

    def __init__(self, problem: Problem, *, quiet: bool = False) -> None:
        super().__init__(quiet=quiet)
        self._problem = problem
        self._plan: Plan | None = None
        self._bound: float | None = None
        self._started = time.monotonic()
        self._next_line = 0.0
        self._last_text = ""

    def on_start(self) -> None:
        super().on_start()
        self._started = time.monotonic()

    def on_plan(self, plan: Plan) -> None:
        self._plan = plan
        self._show()

    def on_bound(self, bound: float) -> None:
        self._bound = bound
        self._show()

    def _show(self) -> None:
        elapsed = time.monotonic() - self._started
        if self.quiet or self._plan is None or elapsed < self._next_line:
            return
        plan = replace(self._plan, lower_bound=self._bound)
        text = lower_first(result_phrase(self._problem, plan))
        if self._problem.goal is Goal.AVERAGE:
            text += f", cost {plan.objective:,.2f}"
        if has_useful_bound(plan):
            text += f", {proof_phrase(self._problem, plan)}"
        if text != self._last_text:
            self._next_line, self._last_text = max(elapsed + 1, elapsed * 1.2), text
            note(f"{elapsed:6.1f} s  {text}")
