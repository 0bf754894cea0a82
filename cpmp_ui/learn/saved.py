"""A lesson as one HTML file that steps with no server."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from markdown_it import MarkdownIt

from cpmp_ui.learn.drawing import chart_svg
from cpmp_ui.learn.lesson import Lesson, Slide, Slideshow
from cpmp_ui.player import Overlay
from cpmp_ui.player.colours import step_colours
from cpmp_ui.player.files import standalone_page
from cpmp_ui.player.frames import pack_frames
from cpmp_ui.player.layers import layer_json, map_settings
from cpmp_ui.player.packing import pack
from cpmp_ui.player.scene import pack_places

_TEMPLATE = Path(__file__).parent / "saved.html"
_INLINE_MATH = re.compile(r"\$([^$]+)\$")


def lesson_html(lesson: Lesson, settings: Mapping[str, float], show: Slideshow) -> bytes:
    """The slides that these settings gave, with their maps, rules and charts."""
    steps = [slide.frame for slide in show.slides]
    packs = {
        "places": pack_places(show.problem),
        "frames": pack_frames(show.problem, steps, step_colours(steps), None),
        "overlays": pack(_overlays(show.slides)),
    }
    return standalone_page(
        _TEMPLATE,
        packs,
        title=lesson.title,
        settings=[f"{setting.label} {settings[setting.name]:g}" for setting in lesson.settings],
        slides=[_slide(slide) for slide in show.slides],
        scene=map_settings(show.problem, credit="") | {"camera": "lesson"},
    )


def _slide(slide: Slide) -> dict[str, Any]:
    text = MarkdownIt("commonmark", {"html": False}).enable("table").render(slide.text)
    return {
        "title": slide.title,
        "text": _INLINE_MATH.sub(lambda found: convert(found[1]), text),
        "rule": [convert(line.replace(":", r":\;"), display="block") for line in slide.rule],
        "chart": chart_svg(slide.chart) if slide.chart else "",
    }


def _overlays(slides: list[Slide]) -> list[dict[str, Any]]:
    return [
        {"layer": layer_json(overlay.layer), "below": overlay.below, "steps": [step]}
        for step, slide in enumerate(slides)
        for overlay in (mark if isinstance(mark, Overlay) else Overlay(mark) for mark in slide.marks)
    ]
