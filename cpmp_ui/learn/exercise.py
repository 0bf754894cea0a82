"""Try it yourself: place the sites, take ALA steps from there, and compare with SomAla and the optimum."""

from typing import NamedTuple

import numpy as np
import streamlit as st

from cpmp_core import Problem
from cpmp_core.algorithms.papers.matheuristic.location_allocation import Locator
from cpmp_core.milp import Layout
from cpmp_core.model import Step
from cpmp_core.study import format_distance, plan_by_hand
from cpmp_ui.learn import drawing
from cpmp_ui.learn.lesson import (
    SEED,
    Lesson,
    Setting,
    Slide,
    Slideshow,
    best_plan,
    cost_of,
    counted,
    frame_of,
    populated_towns,
    record,
    still,
)
from cpmp_ui.player import Click, Editing, Move, show_map
from cpmp_ui.session import keep, kept, memo, workspace

_TOWNS = 60
_HIDDEN, _RIVALS = "Nothing yet", ("SomAla", "Optimum")
_SHOWN = "learn.exercise.shown"


class Attempt(NamedTuple):
    """The towns with a site, and whether an ALA step has put them there."""

    sites: tuple[int, ...] = ()
    by_ala: bool = False


def build(*, sites: int, seed: int) -> Slideshow:
    """The map, and one slide for each plan to compare with."""
    problem = Problem(populated_towns(_TOWNS, seed), sites)
    plans = record(problem, "somala-mm", {}, iterations=4 * sites, seed=seed)[1], best_plan(problem)
    return Slideshow(
        problem, [Slide(name, "", frame_of(plan)) for name, plan in zip(_RIVALS, plans, strict=True)]
    )


EXERCISE = Lesson("try", "Try it yourself", [Setting("sites", "Sites", 5, 2, 6), SEED], build)


def ala_step(problem: Problem, sites: tuple[int, ...]) -> tuple[int, ...]:
    """Each site moves to the median of the towns that are nearest to it."""
    plan = plan_by_hand(problem, np.array(sites))[1]
    return tuple(Locator(problem).medians(Layout(plan.sites, plan.assignment)).tolist())


class Exercise:
    """The attempts on one map, the latest last. They are kept for each setting of the sliders."""

    def __init__(self, show: Slideshow, settings: dict[str, float]) -> None:
        self.problem = show.problem
        self.rivals = {slide.title: slide.frame for slide in show.slides}
        self._key = f"learn.exercise.{settings['sites']}.{settings['seed']}"

    @property
    def attempts(self) -> tuple[Attempt, ...]:
        return workspace().store.get(self._key, (Attempt(),))

    @property
    def sites(self) -> tuple[int, ...]:
        return self.attempts[-1].sites

    @property
    def is_complete(self) -> bool:
        return len(self.sites) == self.problem.site_count

    def draw_map(self, spare: int) -> None:
        problem, shown = self.problem, kept(_SHOWN, _HIDDEN)
        frame, drawn = memo(
            "learn.exercise",
            (problem, self.attempts, shown),
            lambda: (self._frame(self.sites), self._marks(shown)),
        )
        show_map(
            problem,
            key="learn.exercise",
            steps=[frame],
            overlays=drawn,
            spare=spare,
            editing=Editing(snaps=True, adds=False),
            on_click=self._toggle,
            on_move=self._move,
            on_undo=self._take_back,
        )

    def draw_panel(self) -> None:
        settled = self.is_complete and ala_step(self.problem, self.sites) == self.sites
        with st.container(horizontal=True):
            st.button(
                "One ALA step", type="primary", on_click=self._step, disabled=not self.is_complete or settled
            )
            st.button("Take back", on_click=self._take_back, disabled=len(self.attempts) == 1)
            st.button("Start again", on_click=self._record, args=[Attempt()], disabled=not self.sites)
        with st.container(key="learn-slide"):
            if not self.is_complete:
                more = "more " if self.sites else ""
                left = counted(self.problem.site_count - len(self.sites), f"{more}site", f"{more}sites")
                st.header(f"Place {left}", anchor=False)
                st.markdown(
                    "Click a town to open a site there. Everyone goes to the nearest site, and a larger dot "
                    "holds more people. Make the **average distance** as short as you can.\n\n"
                    "Drag a site to move it, or click it to take it away."
                )
                return
            st.header(
                f"Average distance {format_distance(self._average(self._frame(self.sites)))}", anchor=False
            )
            st.markdown(self._comment(settled))
            shown = st.segmented_control(
                "Compare with", [_HIDDEN, *_RIVALS], required=True, key=keep(_SHOWN, _HIDDEN)
            )
            if shown in self.rivals:
                st.markdown(self._verdict(shown))
                st.markdown(drawing.chart_svg(self._bars()), unsafe_allow_html=True)

    def _comment(self, settled: bool) -> str:
        text = ""
        if self.attempts[-1].by_ala:
            before, after = (self._average(self._frame(attempt.sites)) for attempt in self.attempts[-2:])
            text = f"The ALA step took it from {format_distance(before)} to {format_distance(after)}. "
        if settled:
            return text + (
                "Every site stands on its cluster's median, so alternating location and allocation (ALA) "
                "moves none: this is a **local optimum**. Dragging a site farther may still do better."
            )
        return text + (
            "Drag a site to do better, or take a step of alternating location and allocation (**ALA**): each "
            "site moves to the median of its cluster, and the towns choose again."
        )

    def _verdict(self, shown: str) -> str:
        name = "the optimum" if shown == "Optimum" else "SomAla's plan"
        excess = cost_of(self._frame(self.sites)) / cost_of(self.rivals[shown]) - 1
        standing = f"**{100 * abs(excess):.2f} % {'above' if excess > 0 else 'below'}**"
        if abs(excess) <= 1e-9:
            standing = "**as good as**"
        return f"Your plan is {standing} {name}, whose sites are ringed."

    def _bars(self) -> drawing.Bars:
        by_hand = next(attempt for attempt in reversed(self.attempts) if not attempt.by_ala)
        own = {"By hand": self._frame(by_hand.sites)}
        if self.attempts[-1].by_ala:
            own["After ALA"] = self._frame(self.sites)
        frames, colours = own | self.rivals, [drawing.BLUE] * len(own) + [drawing.GREY] * len(self.rivals)
        averages = [self._average(frame) for frame in frames.values()]
        return drawing.Bars(list(frames), averages, colours, title="Average distance", digits=2)

    def _marks(self, shown: str) -> list[drawing.Mark]:
        xy, drawn = self.problem.positions.candidates, list[drawing.Mark]()
        if self.attempts[-1].by_ala:
            drawn.append(
                drawing.arrows("moves", xy[list(self.attempts[-2].sites)], xy[list(self.sites)], drawing.GREY)
            )
        if self.is_complete and shown in self.rivals:
            drawn.append(drawing.circled("rival", self.rivals[shown].site_xy, radius=15))
        return drawn

    def _frame(self, sites: tuple[int, ...]) -> Step:
        if not sites:
            return still()
        return frame_of(plan_by_hand(Problem(self.problem.points, len(sites)), np.array(sites))[1])

    def _average(self, frame: Step) -> float:
        return cost_of(frame) / float(self.problem.points.weight.sum())

    def _toggle(self, click: Click) -> None:
        if click.candidate in self.sites:
            self._record(Attempt(tuple(site for site in self.sites if site != click.candidate)))
        elif click.candidate is not None and not self.is_complete:
            self._record(Attempt((*self.sites, click.candidate)))

    def _move(self, move: Move) -> None:
        if move.candidate is not None and move.candidate not in self.sites and move.site < len(self.sites):
            self._record(Attempt((*self.sites[: move.site], move.candidate, *self.sites[move.site + 1 :])))

    def _step(self) -> None:
        if self.is_complete:
            self._record(Attempt(ala_step(self.problem, self.sites), by_ala=True))

    def _record(self, attempt: Attempt) -> None:
        workspace().store[self._key] = (*self.attempts, attempt)

    def _take_back(self) -> None:
        workspace().store[self._key] = self.attempts[:-1] or self.attempts
