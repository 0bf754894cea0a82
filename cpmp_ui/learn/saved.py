"""A lesson as one HTML file that steps with no server. Its charts are SVG, as it has no chart library."""

import re
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from latex2mathml.converter import convert
from markdown_it import MarkdownIt

from cpmp_ui.learn.drawing import BLUE, GREY, ORANGE, PINK, Bars, Chart, Curves, css_colour
from cpmp_ui.learn.lesson import Lesson, Slide, Slideshow
from cpmp_ui.player import Overlay
from cpmp_ui.player.colours import step_colours
from cpmp_ui.player.files import standalone_page
from cpmp_ui.player.frames import pack_frames
from cpmp_ui.player.layers import layer_json, map_settings
from cpmp_ui.player.packing import pack
from cpmp_ui.player.scene import pack_places

_WIDTH, _HEIGHT = 520, 220
_TOP, _BOTTOM, _LEFT = 40, 180, 48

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
        "chart": chart_svg(slide.chart()) if slide.chart else "",
    }


def _overlays(slides: list[Slide]) -> list[dict[str, Any]]:
    return [
        {"layer": layer_json(overlay.layer), "below": overlay.below, "steps": [step]}
        for step, slide in enumerate(slides)
        for overlay in (mark if isinstance(mark, Overlay) else Overlay(mark) for mark in slide.marks)
    ]


def chart_svg(chart: Chart) -> str:
    """Its text takes the page's colour."""
    parts = _bars(chart) if isinstance(chart, Bars) else _curves(chart)
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(chart.title)}" font-size="13" '
        f'fill="currentColor"><text y="16" font-size="15" font-weight="600">{escape(chart.title)}</text>'
        f"{''.join(parts)}</svg>"
    )


def _bars(chart: Bars) -> list[str]:
    slot, scale = _WIDTH / len(chart.values), (_BOTTOM - _TOP) / (max(*chart.values, chart.limit or 0) or 1)
    parts = []
    if chart.limit is not None:
        y = _BOTTOM - scale * chart.limit
        parts.append(f'<path d="M0 {y:.1f}H{_WIDTH}" stroke="{css_colour(GREY)}" stroke-dasharray="5 4"/>')
    for place, (name, value, colour) in enumerate(zip(chart.names, chart.values, chart.colours, strict=True)):
        middle, height = (place + 0.5) * slot, scale * value
        parts += [
            f'<rect x="{middle - 0.42 * slot:.1f}" y="{_BOTTOM - height:.1f}" width="{0.84 * slot:.1f}" '
            f'height="{height:.1f}" rx="3" fill="{css_colour(colour)}"/>',
            _text(middle, _BOTTOM + 16, name),
            _text(middle, _BOTTOM + 33, f"{value:,.{chart.digits}f}", more='font-weight="600"'),
        ]
    return parts


def _curves(chart: Curves) -> list[str]:
    x, values = np.array(chart.x, float), np.array(list(chart.series.values()), float)
    low, high = np.nanmin(values), np.nanmax(values)
    across = _LEFT + (_WIDTH - _LEFT - 14) * (x - x.min()) / (np.ptp(x) or 1)
    heights = _BOTTOM - (_BOTTOM - _TOP) * (values - low) / (high - low or 1)
    parts = [_text(_WIDTH / 2, _BOTTOM + 30, chart.x_title)]
    parts += [_text(across[end], _BOTTOM + 18, f"{x[end]:,g}") for end in (0, -1)]
    for y, value in ((_BOTTOM, low), (_TOP, high)):
        parts += [
            f'<path d="M{_LEFT} {y}H{_WIDTH}" stroke="currentColor" opacity="0.15"/>',
            _text(_LEFT - 6, y + 4, f"{value:,.4g}" if abs(value) < 1000 else f"{value:,.0f}", "end"),
        ]
    for row, (name, ys, colour) in enumerate(zip(chart.series, heights, (BLUE, ORANGE), strict=False)):
        known, paint = np.isfinite(ys), css_colour(colour)
        corners = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across[known], ys[known], strict=True))
        parts.append(f'<polyline points="{corners}" fill="none" stroke="{paint}" stroke-width="2.5"/>')
        parts += [
            f'<circle cx="{across[at]:.1f}" cy="{ys[at]:.1f}" r="6" fill="{css_colour(PINK)}"/>'
            for at in np.flatnonzero((x == chart.now) & known)
        ]
        if len(chart.series) > 1:
            parts.append(_text(_WIDTH, 14 + 16 * row, name, "end", f'fill="{paint}" font-weight="600"'))
    return parts


def _text(x: float, y: float, text: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {more}>{escape(text)}</text>'
