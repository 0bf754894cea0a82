"""What lessons draw: marks on the map, and a small chart under the rule. The colours suit both themes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from string import ascii_uppercase

import altair as alt
import numpy as np
import pandas as pd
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

_HEIGHT = 210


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


def altair_chart(chart: Chart) -> alt.LayerChart:
    return _bars(chart) if isinstance(chart, Bars) else _curves(chart)


def _bars(chart: Bars) -> alt.LayerChart:
    values, limit = chart.values, chart.limit
    table = pd.DataFrame({"name": chart.names, "value": values, "colour": map(css_colour, chart.colours)})
    scale = alt.Scale(domain=[0, 1.2 * max(*values, limit or 0)], nice=False)
    base = alt.Chart(table).encode(
        x=alt.X("name:N", sort=None, title=None, axis=alt.Axis(labelAngle=0)),
        y=alt.Y("value:Q", axis=None, scale=scale),
    )
    offset, ink = (
        (-9, css_colour(GREY)) if limit is None else (14, "white")
    )  # inside the bar, clear of the line
    layers = [
        base.mark_bar(cornerRadiusEnd=3).encode(color=alt.Color("colour:N", scale=None)),
        base.mark_text(dy=offset, fontSize=14, fontWeight=600, color=ink).encode(
            text=alt.Text("value:Q", format=f",.{chart.digits}f")
        ),
    ]
    if limit is not None:
        line = alt.Chart(pd.DataFrame({"value": [limit]})).mark_rule(
            strokeDash=[5, 4], color=css_colour(GREY)
        )
        layers.append(line.encode(y=alt.Y("value:Q", axis=None)))
    return alt.LayerChart(layer=layers, title=chart.title, height=_HEIGHT)


def _curves(chart: Curves) -> alt.LayerChart:
    series = chart.series
    table = pd.DataFrame({"x": chart.x, **series}).melt("x", var_name="series")
    colour = alt.Color(
        "series:N",
        scale=alt.Scale(domain=list(series), range=[css_colour(BLUE), css_colour(ORANGE)]),
        legend=alt.Legend(title=None, orient="right", symbolType="stroke") if len(series) > 1 else None,
    )
    position = {
        "x": alt.X(
            "x:Q", title=chart.x_title, axis=alt.Axis(tickMinStep=1, tickCount=6), scale=alt.Scale(nice=False)
        ),
        "y": alt.Y("value:Q", title=None, scale=alt.Scale(zero=False), axis=alt.Axis(tickCount=4)),
    }
    layers = [
        alt.Chart(table).mark_line(strokeWidth=2.5).encode(color=colour, **position),
        alt.Chart(table[table.x == chart.now])
        .mark_circle(size=110, opacity=1, color=css_colour(PINK))
        .encode(**position),
    ]
    return alt.LayerChart(layer=layers, title=chart.title, height=_HEIGHT + 40)


def css_colour(colour: Colour) -> str:
    return "#" + bytes(colour[:3]).hex()
