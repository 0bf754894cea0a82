"""The one-file HTML report: map, figures and replay, with no need of a network."""

from base64 import b64encode
from pathlib import Path
from typing import Any

from cpmp_core import Plan, Problem
from cpmp_core.study import Decision, Sections
from cpmp_core.writers import credits, group_colours, group_pictures, has_map, map_picture
from cpmp_ui.player.colours import PALETTE, site_colours
from cpmp_ui.player.files import standalone_page
from cpmp_ui.player.frames import pack_plan
from cpmp_ui.player.layers import layer_json, map_settings, plants_and_competitors
from cpmp_ui.player.scene import land_pack, pack_places

_TEMPLATE = Path(__file__).parent / "template.html"
_MAX_GROUPS = 40  # in one table; the workbook has them all


def html_report(
    problem: Problem, plan: Plan, *, title: str = "", credit: str = "", study: Decision | None = None
) -> bytes:
    """The report on a plan. `credit` is that of the points, and `study` holds the further questions."""
    packs = {
        "places": pack_places(problem),
        "land": land_pack(problem),
        "frames": pack_plan(problem, plan, replay=True),
    }
    decision, colours = study or Decision(problem, plan), [PALETTE[x] for x in site_colours(problem, plan)]
    sections = Sections(decision, _MAX_GROUPS)
    overlays = [
        {"layer": layer_json(x.layer), "below": x.below} for x in plants_and_competitors(problem, plan)
    ]
    return standalone_page(
        _TEMPLATE,
        packs,
        title=title or decision.default_title,
        decision=decision,
        sections=sections,
        picture=b64encode(map_picture(decision, colours)).decode() if has_map(problem) else "",
        group_maps=_group_maps(sections) if has_map(problem) else {},
        credit=credits(problem, credit),
        colours=colours,
        scene=map_settings(problem, plan, credit=credit) | {"overlays": overlays, "camera": "report"},
    )


def _group_maps(sections: Sections) -> dict[str, Any]:
    """The pictures and the legend for each section of groups, by its heading."""
    maps = {}
    for section, grouping in zip(sections.groups, sections.decision.by, strict=True):
        pictures = group_pictures(sections.decision, grouping)
        encoded = {when: b64encode(picture).decode() for when, picture in pictures.items()}
        maps[section.heading] = encoded, group_colours(sections.decision, grouping).legend
    return maps
