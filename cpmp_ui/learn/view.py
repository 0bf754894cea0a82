"""The page: a lesson's map and sliders on the left, the slide on the right, and all of it in the address."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import urlencode

import streamlit as st

from cpmp_core import CpmpError, SolverError
from cpmp_ui.learn.drawing import chart_svg
from cpmp_ui.learn.exercise import EXERCISE, Exercise
from cpmp_ui.learn.lesson import Lesson, Setting, Slide, Slideshow
from cpmp_ui.learn.lessons import LESSONS
from cpmp_ui.learn.saved import lesson_html
from cpmp_ui.player import show_map
from cpmp_ui.session import keep, workspace
from cpmp_ui.text import for_page

_STEP = Setting("step", "Step", 1, 1, 1000)

_KEYS = Path(__file__).parents[1] / "assets" / "lesson_keys.js"
_LESSON = "learn.lesson"
_WRITTEN = "learn.address"  # in the session: the query that this page last wrote
_SPARE = 275  # pixels of the window for the heading above the map and the sliders below it
_RUNNING = "Running the solver. The first run after installing also compiles it, which can take a minute."


def offered() -> dict[str, Lesson]:
    """The lessons and then the exercise, by the names that they have in links."""
    return LESSONS | {EXERCISE.name: EXERCISE}


class Link(NamedTuple):
    """`step` counts from 1, and may lie beyond the lesson's end."""

    lesson: Lesson
    settings: dict[str, float]
    step: int

    @classmethod
    def from_query(cls, query: Mapping[str, str]) -> Self:
        """What is missing or unreadable gets its default, and a number the nearest value of its slider."""
        lesson = offered().get(query.get("lesson", ""))
        if lesson is None:
            lesson, query = next(iter(LESSONS.values())), {}
        settings = {setting.name: _value(setting, query) for setting in lesson.settings}
        return cls(lesson, settings, int(_value(_STEP, query)))

    @property
    def query(self) -> dict[str, str]:
        """Defaults are spelt out too, so that a link keeps its meaning if they change."""
        settings = {name: f"{value:g}" for name, value in self.settings.items()}
        return {"lesson": self.lesson.name, **settings, "step": str(self.step)}


def _value(setting: Setting, query: Mapping[str, str]) -> float:
    try:
        given = float(query.get(setting.name, ""))
    except ValueError:
        return setting.default
    if math.isnan(given):
        return setting.default
    notches = round((min(max(given, setting.low), setting.high) - setting.low) / setting.step)
    return round(setting.low + notches * setting.step, 6)


def show_lessons() -> None:
    st.html(Path(__file__).with_name("style.css"))
    link = _follow_address()
    top = st.container(
        key="learn-top", horizontal=True, horizontal_alignment="distribute", vertical_alignment="center"
    )
    titles = {name: lesson.title for name, lesson in offered().items()}
    top.segmented_control(
        "Lesson",
        titles,
        format_func=titles.__getitem__,
        required=True,
        key=_LESSON,
        label_visibility="collapsed",
    )
    left, right = st.container(key="learn-body").columns([11, 8], gap="medium")
    stage = left.container()
    with left:
        _sliders(link.lesson)
    show = None
    try:
        with right:
            show = _slideshow(link.lesson.name, link.settings)
    except CpmpError as error:
        advice = "" if isinstance(error, SolverError) else "These settings give no lesson; try others. "
        stage.error(advice + for_page(error))
    if show is not None and link.lesson is EXERCISE:
        exercise = Exercise(show, link.settings)
        with stage:
            exercise.draw_map(_SPARE)
        with right:
            exercise.draw_panel()
    elif show is not None:
        link = link._replace(step=min(link.step, len(show.slides)))
        slide, frames = show.slides[link.step - 1], [slide.frame for slide in show.slides]
        with stage:
            show_map(
                show.problem,
                key="learn",
                steps=frames,
                step=link.step - 1,
                overlays=slide.marks,
                spare=_SPARE,
            )
        with right:
            _stepper(link, len(show.slides))
            _explain(slide)
    with top.container(horizontal=True, width="content"):
        _publish(link)
        if show is not None and link.lesson is not EXERCISE:
            _offer_file(link, show)
    with st.container(key="learn-script"):
        st.components.v2.component("cpmp_lesson_keys", js=_KEYS.read_text(encoding="utf-8"))()


@st.cache_resource(max_entries=32, show_spinner=_RUNNING)
def _slideshow(name: str, settings: dict[str, float]) -> Slideshow:
    return offered()[name].build(**settings)


def _key(lesson: Lesson, name: str) -> str:
    return f"learn.{lesson.name}.{name}"


def _controls() -> Link:
    """Where the page's widgets stand."""

    def kept(key: str, default: object) -> str:
        return str(workspace().settings[keep(key, default)])

    lesson = Link.from_query({"lesson": kept(_LESSON, next(iter(LESSONS)))}).lesson
    query = {setting.name: kept(_key(lesson, setting.name), setting.default) for setting in lesson.settings}
    return Link.from_query({"lesson": lesson.name, "step": kept(_key(lesson, "step"), 1), **query})


def _follow_address() -> Link:
    """A newly opened link sets the widgets, as does the browser's Back button. Otherwise the widgets lead."""
    link, address, written = _controls(), st.query_params.to_dict(), st.session_state.get(_WRITTEN)
    if not address or address == written or written not in (None, link.query):
        return link
    link = Link.from_query(address)
    workspace().set(_LESSON, link.lesson.name)
    for name, value in (link.settings | {"step": link.step}).items():
        workspace().set(_key(link.lesson, name), value)
    return _controls()


def _publish(link: Link) -> None:
    st.session_state[_WRITTEN] = link.query
    if st.query_params.to_dict() != link.query:
        st.query_params.from_dict(link.query)
    with st.popover("Link", icon=":material/link:"):
        st.caption("This address reopens the lesson with these settings, at this step.")
        st.code(f"{st.context.url or ''}?{urlencode(link.query)}", language=None, wrap_lines=True)


def _offer_file(link: Link, show: Slideshow) -> None:
    st.download_button(
        "Save",
        partial(lesson_html, link.lesson, link.settings, show),
        f"lesson-{link.lesson.name}.html",
        "text/html",
        icon=":material/download:",
        on_click="ignore",
        help="This lesson with these settings as one HTML file, which steps in any browser with no server.",
    )


def _sliders(lesson: Lesson) -> None:
    with st.container(key="learn-settings"):
        for name, label, _, low, high, step, tip in lesson.settings:
            st.slider(label, low, high, step=step, help=tip, key=_key(lesson, name))


def _stepper(link: Link, count: int) -> None:
    """The step is no widget's own value, since a slider starts afresh whenever its range changes."""
    ws, key, step = workspace(), _key(link.lesson, "step"), link.step
    slider = f"{key}.{step}.of.{count}"
    ws.set(key, step)  # the lesson may be shorter than the link or the last settings said

    def move(change: int) -> None:
        ws.set(key, min(max(ws.settings[key] + change, 1), count))

    with st.container(horizontal=True, vertical_alignment="center"):
        st.button("Back", on_click=move, args=(-1,), disabled=step == 1, shortcut="Left", key="learn-back")
        st.button(
            "Next",
            on_click=move,
            args=(1,),
            disabled=step == count,
            shortcut="Right",
            type="primary",
            key="learn-next",
        )
        st.slider(
            "Step",
            1,
            count,
            step,
            format=f"Step %d of {count}",
            key=slider,
            on_change=lambda: ws.set(key, st.session_state[slider]),
            label_visibility="collapsed",
        )


def _explain(slide: Slide) -> None:
    with st.container(key="learn-slide"):
        st.header(slide.title, anchor=False)
        st.markdown(slide.text)
        if slide.rule:
            with st.container(key="learn-rule"):
                st.latex(r"\begin{array}{l}" + r"\\[0.5em]".join(slide.rule) + r"\end{array}")
        if slide.chart:
            st.markdown(chart_svg(slide.chart), unsafe_allow_html=True)
