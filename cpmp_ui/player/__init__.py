"""The map and its replay. Python packs what is to be drawn; the modules in web/ play it in the browser."""

from cpmp_ui.player.component import Click, Focus, Lane, Move, show_map, site_rgb
from cpmp_ui.player.scene import Editing, Overlay, PointColours

__all__ = ["Click", "Editing", "Focus", "Lane", "Move", "Overlay", "PointColours", "show_map", "site_rgb"]
