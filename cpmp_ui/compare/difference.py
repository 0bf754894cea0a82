"""How the difference between two runs is drawn."""

from typing import NamedTuple

import numpy as np
import pydeck
from pydeck.types import String

from cpmp_core.scenario import NamedRun
from cpmp_core.study import Difference, format_distance, measure
from cpmp_core.util import Floats, Texts, listing
from cpmp_ui.player import PointColours
from cpmp_ui.player.colours import PALETTE

Colour = tuple[int, int, int]

_POINTS: dict[str, Colour] = {"Better off": PALETTE[4], "No change": (160, 166, 174), "Worse off": PALETTE[1]}
_SITES: dict[str, Colour] = {"Kept": (96, 104, 116), "Closed": (196, 60, 20), "Opened": (10, 88, 176)}
_MOST_NOTES = 30_000
_FEW_SITES = 30


class _Sites(NamedTuple):
    names: Texts
    xy: Floats


def difference_colours(difference: Difference, n: int) -> PointColours:
    change = np.zeros(n) if difference.change is None else difference.change
    rgb = np.array(list(_POINTS.values()), np.uint8)[np.sign(change).astype(int) + 1]
    notes = [_note(amount, difference.unit) for amount in change] if n <= _MOST_NOTES else None
    legend = [] if difference.change is None else list(_POINTS.items())
    legend += [(f"Site {verb.lower()}", colour) for verb, colour in reversed(_SITES.items())]
    return PointColours(rgb, legend=legend, title="In the second plan", notes=notes)


def site_overlays(first: NamedRun, second: NamedRun, difference: Difference) -> list[pydeck.Layer]:
    """A disc for each opened and each closed site, and a smaller one for each that stays."""
    kept_radius = 6 if len(difference.kept) <= _FEW_SITES else 3
    return [
        pydeck.Layer(
            "ScatterplotLayer",
            [
                {"position": xy, "tooltip": f"{verb}: {name}"}
                for name, xy in zip(sites.names, sites.xy.tolist(), strict=True)
            ],
            id=f"sites-{verb.lower()}",
            get_position="position",
            get_radius=kept_radius if verb == "Kept" else 9,
            radius_units=String("pixels"),
            get_fill_color=list(_SITES[verb]),
            get_line_color=[255, 255, 255],
            get_line_width=1 if verb == "Kept" else 2,
            line_width_units=String("pixels"),
            stroked=True,
            pickable=True,
        )
        for verb, sites in _sites(first, second, difference).items()
    ]


def site_changes(first: NamedRun, second: NamedRun, difference: Difference) -> list[tuple[str, str]]:
    """The names of the opened and of the closed sites."""
    sites = _sites(first, second, difference)
    return [
        (verb, listing(sites[verb].names, len(sites[verb].names), most=12) or "none")
        for verb in ("Opened", "Closed")
    ]


def _sites(first: NamedRun, second: NamedRun, difference: Difference) -> dict[str, _Sites]:
    groups = [
        ("Kept", second, difference.kept),
        ("Closed", first, difference.closed),
        ("Opened", second, difference.opened),
    ]
    return {
        verb: _Sites(measure(run.problem, run.plan).site_names[sites], run.plan.site_xy[sites])
        for verb, run, sites in groups
    }


def _note(change: float, unit: str) -> str:
    if np.isinf(change):
        return "No longer served" if change > 0 else "Served only now"
    return "" if change == 0 else f"{format_distance(abs(change), unit)} {'more' if change > 0 else 'less'}"
