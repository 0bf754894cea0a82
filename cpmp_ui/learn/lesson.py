"""What a lesson is made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, SupportsInt

from cpmp_core import Problem
from cpmp_core.model import Step
from cpmp_ui.learn.figures import Chart
from cpmp_ui.learn.marks import Mark


class Setting(NamedTuple):
    """A slider. `name` is its name in links, and the keyword under which the lesson receives it."""

    name: str
    label: str
    default: float  # an int makes it a whole number
    low: float
    high: float
    step: float = 1
    help: str | None = None


@dataclass(frozen=True, eq=False)
class Slide:
    """One idea: Markdown `text`, lines of LaTeX for the `rule`, and a map that shows `frame` and `marks`."""

    title: str
    text: str
    frame: Step
    rule: Sequence[str] = ()
    marks: Sequence[Mark] = ()
    chart: Callable[[], Chart] | None = None


class Slideshow(NamedTuple):
    problem: Problem
    slides: list[Slide]


class Lesson(NamedTuple):
    """`build` takes the settings by name, and gives the same slides for the same settings."""

    name: str
    title: str
    settings: Sequence[Setting]
    build: Callable[..., Slideshow]


SEED = Setting("seed", "Map", 1, 1, 50, help="Each number gives other towns and other random draws.")
LOAD = Setting("load", "Load (%)", 92, 60, 96, 2, "The towns' demand as a share of all sites' capacity.")


def counted(count: SupportsInt, one: str, several: str) -> str:
    return f"{int(count):,} {one if int(count) == 1 else several}"
