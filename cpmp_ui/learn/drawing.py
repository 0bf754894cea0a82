"""What lessons draw: marks on the map, and a small chart under the rule. The colours suit both themes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from html import escape
from string import ascii_uppercase

import numpy as np
import pydeck
from pydeck.types import String

from cpmp_core.util import Floats
from cpmp_ui.player import Overlay
from cpmp_ui.player.colours import PALETTE
from cpmp_ui.player.layers import PIXELS, rings

Colour = Sequence[int]
Mark = pydeck.Layer | Overlay

BLUE, ORANGE = PALETTE[:2]
PINK = (222, 45, 115)
GREY = (128, 138, 150)
_SLATE = (52, 64, 80)
_ARROWHEAD = 1.7  # in units of the map

_WIDTH, _HEIGHT = 520, 220  # of a chart
_TOP, _BOTTOM, _LEFT = 40, 180, 48  # of its plot


def circled(name: str, xy: Floats, colour: Colour = PINK, *, radius: float = 11) -> pydeck.Layer:
    return rings(name, list(colour), radius=radius, width=2.5, data=_rows(at=xy), get_position="at")


def dots(name: str, xy: Floats, colour: Colour, *, radius: float = 8) -> pydeck.Layer:
    style = {"get_fill_color": list(colour), "get_radius": radius, "radius_units": PIXELS}
    return pydeck.Layer("ScatterplotLayer", _rows(at=xy), id=name, get_position="at", **style)


def discs(name: str, xy: Floats, radii: Floats, colour: Colour) -> Overlay:
    """Translucent circles under the towns, with radii in units of the map."""
    layer = pydeck.Layer(
        "ScatterplotLayer",
        _rows(at=xy, radius=np.maximum(radii, 0)),
        id=name,
        get_position="at",
        get_radius="radius",
        radius_units=String("common"),
        get_fill_color=[*colour, 12],
        stroked=True,
        get_line_color=[*colour, 110],
        line_width_units=PIXELS,
    )
    return Overlay(layer, below=True)


def lines(
    name: str, starts: Floats, ends: Floats, colour: Colour = PINK, *, width: float = 2
) -> pydeck.Layer:
    """One of `starts` and `ends` may be a single place."""
    starts, ends = np.broadcast_arrays(np.atleast_2d(starts), np.atleast_2d(ends))
    return pydeck.Layer(
        "LineLayer",
        _rows(start=starts, end=ends),
        id=name,
        get_source_position="start",
        get_target_position="end",
        get_color=list(colour),
        get_width=width,
        width_units=PIXELS,
    )


def arrows(name: str, starts: Floats, ends: Floats, colour: Colour = PINK) -> pydeck.Layer:
    """Arrows that stop just short of their ends. Those too short to see are left out."""
    length = np.hypot(*(ends - starts).T)
    starts, ends, length = (array[length > _ARROWHEAD] for array in (starts, ends, length))
    back = (starts - ends) / length[:, None] * _ARROWHEAD
    tips, aside = ends + 0.8 * back, back[:, ::-1] * [-0.5, 0.5]
    tails = np.concatenate([starts, tips + back + aside, tips + back - aside])
    return lines(name, tails, np.tile(tips, (3, 1)), colour, width=2.5)


def labels(
    name: str, xy: Floats, texts: Iterable[object], colour: Colour = _SLATE, *, below: bool = False
) -> pydeck.Layer:
    """White text on a plate, above or below each place."""
    return pydeck.Layer(
        "TextLayer",
        _rows(at=np.atleast_2d(xy), text=np.array([str(text) for text in texts])),
        id=name,
        get_position="at",
        get_text="text",
        get_size=14,
        get_color=[255, 255, 255],
        get_pixel_offset=[0, 22 if below else -21],
        font_family=String("sans-serif"),
        font_weight=600,
        character_set=String("auto"),
        font_settings={"fontSize": 28},
        background=True,
        get_background_color=list(colour),
        background_padding=[4, 1],
        background_border_radius=4,
    )


def letter(site: int) -> str:
    return ascii_uppercase[site]


def lettered(site_xy: Floats) -> pydeck.Layer:
    return labels("letters", site_xy, map(letter, range(len(site_xy))))


def _rows(**columns: Floats) -> list[dict[str, object]]:
    values = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in values]


@dataclass(frozen=True)
class Bars:
    """A bar with its figure for each name, and a dashed line at `limit`."""

    names: Sequence[str]
    values: Sequence[float]
    colours: Sequence[Colour]
    _: KW_ONLY
    title: str
    digits: int = 0
    limit: float | None = None


@dataclass(frozen=True)
class Curves:
    """One or two lines, with the moment `now` marked on them."""

    x: Sequence[float]
    series: Mapping[str, Sequence[float]]
    _: KW_ONLY
    now: float
    x_title: str
    title: str


Chart = Bars | Curves


def chart_svg(chart: Chart) -> str:
    """As SVG, which a saved lesson can show with no chart library. Its text takes the page's colour."""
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


def css_colour(colour: Colour) -> str:
    return "#" + bytes(colour[:3]).hex()
