"""The one-file HTML report: map, figures and replay, with no need of a network."""

from base64 import b64encode
from pathlib import Path

from cpmp_core import Plan, Problem
from cpmp_core.study import Decision, Tables
from cpmp_core.writers import credits, has_map, map_picture
from cpmp_ui.player.colours import PALETTE, site_colours
from cpmp_ui.player.files import standalone_page
from cpmp_ui.player.frames import pack_plan
from cpmp_ui.player.layers import map_settings
from cpmp_ui.player.scene import land_pack, pack_places

_TEMPLATE = Path(__file__).parent / "template.html"
_MOST_ROWS = 300  # in one table; the workbook has them all


def html_report(
    problem: Problem, plan: Plan, *, title: str = "", credit: str = "", within: float | None = None
) -> bytes:
    """The report on a plan. `credit` is that of the points. See `Decision` for `within`."""
    packs = {
        "places": pack_places(problem),
        "land": land_pack(problem),
        "frames": pack_plan(problem, plan, replay=True),
    }
    decision = Decision(problem, plan, within)
    return standalone_page(
        _TEMPLATE,
        packs,
        title=title or decision.default_title,
        decision=decision,
        tables=Tables(decision),
        most_rows=_MOST_ROWS,
        picture=b64encode(map_picture(decision)).decode() if has_map(problem) else "",
        credit=credits(problem, credit),
        colours=[PALETTE[colour] for colour in site_colours(problem, plan)],
        scene=map_settings(problem, credit=credit) | {"overlays": [], "camera": "report"},
    )
