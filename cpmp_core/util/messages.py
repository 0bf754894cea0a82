"""What the library tells its user, as data: messages with their ways out, and progress.

Both are also plain text, fit for a document. Each front end adds its own name for a setting: Python the
keyword, the command line the flag, and the page the control.
"""

from collections.abc import Callable
from typing import Any, Self

from cpmp_core.util.wording import upper_first

_READER_KEYWORDS = {f"{name}_column": name for name in ("capacity", "opening_cost", "min_load", "delay")}


class WayOut:
    """Something that the user can do about a message.

    Parameters
    ----------
    phrase
        What to do, with no full stop, such as "raise the capacity".
    *settings
        The keywords of the settings to change, where only the user can know the value. A keyword of `read`
        that a problem has too, such as the column `capacity`, is given as `capacity_column`.
    **values
        The keywords of the settings to change, each with the value that mends the fault.
    """

    def __init__(self, phrase: str, /, *settings: str, **values: Any) -> None:
        self.phrase = phrase
        self.settings = (*settings, *values)
        self.values = values

    def __repr__(self) -> str:
        return f"<WayOut: {self.phrase} ({as_keywords(self)})>"

    def under(self, group: str) -> "WayOut":
        """The same for the settings within another, such as `today_options.crs` for `crs`."""
        settings = (f"{group}.{name}" for name in self.settings if name not in self.values)
        return WayOut(self.phrase, *settings, **{f"{group}.{name}": x for name, x in self.values.items()})


class Message(str):
    """A cause and the ways out of it. As text, it names no keyword, flag or control.

    Parameters
    ----------
    cause
        Whole sentences. If this is itself a message, its ways out and figures are kept.
    *ways
        Alternatives, which make one last sentence. A text is a way out that no setting offers.
    at_fault
        The keywords of settings that led to this, besides those that the ways out name.
    **figures
        The facts of the cause that a program may need, so that none has to read the text.
    """

    cause: str
    ways: tuple[WayOut, ...]
    settings: tuple[str, ...]
    figures: dict[str, Any]

    def __new__(
        cls, cause: str, /, *ways: WayOut | str, at_fault: tuple[str, ...] = (), **figures: Any
    ) -> Self:
        if isinstance(cause, Message):
            ways, figures = (*cause.ways, *ways), cause.figures | figures
            at_fault, cause = (*cause.settings, *at_fault), cause.cause
        ways_out = tuple(WayOut(way) if isinstance(way, str) else way for way in ways)
        message = super().__new__(cls, _sentences(cause, [way.phrase for way in ways_out]))
        message.cause, message.ways, message.figures = cause, ways_out, figures
        message.settings = tuple(dict.fromkeys([*at_fault, *(x for way in ways_out for x in way.settings)]))
        return message

    def worded(self, name_settings: Callable[[WayOut], str]) -> str:
        """The text, with what a front end calls the settings in brackets after each way out."""
        names = (name_settings(way) if way.settings else "" for way in self.ways)
        phrases = [
            f"{way.phrase} ({x})" if x else way.phrase for way, x in zip(self.ways, names, strict=True)
        ]
        return _sentences(self.cause, phrases)

    def framed(self, before: str = "", after: str = "", *, under: str = "") -> "Message":
        """With text around the cause, and perhaps with the settings `under` another; see `WayOut.under`."""
        ways = [way.under(under) if under else way for way in self.ways]
        at_fault = tuple(f"{under}.{name}" if under else name for name in self.settings)
        return Message(f"{before}{self.cause}{after}", *ways, at_fault=at_fault, **self.figures)


def _sentences(cause: str, phrases: list[str]) -> str:
    if not phrases:
        return cause
    *others, last = phrases
    advice = f"{', '.join(others)}, or {last}" if others else last
    return f"{cause} {upper_first(advice)}.".lstrip()


def as_keywords(way: WayOut) -> str:
    """The settings of a way out as a Python program gives them."""

    def keyword(setting: str) -> str:
        value = repr(way.values[setting]) if setting in way.values else "..."
        group, _, name = setting.rpartition(".")
        name = _READER_KEYWORDS.get(name, name)
        return f"{group}={{{name!r}: {value}}}" if group else f"{name}={value}"

    return ", ".join(map(keyword, way.settings))


class Status(str):
    """How far some work is, for `Observer.on_status`. As text, it reads "Measuring distances: 40%".

    Parameters
    ----------
    phase
        What is being done. If this is itself a status, it is returned as it is.
    share
        How much of the phase is over, from 0 to 1.
    done, noun
        How many things are done, such as 12,000 "nodes", where their total is not known.
    """

    phase: str
    share: float | None
    done: int | None

    def __new__(
        cls, phase: str, *, share: float | None = None, done: int | None = None, noun: str = ""
    ) -> Self:
        if isinstance(phase, cls):
            return phase
        figure = f": {share:.0%}" if share is not None else f": {done:,} {noun}" if done is not None else ""
        status = super().__new__(cls, f"{phase}{figure}".rstrip())
        status.phase, status.share, status.done = phase, share, done
        return status
