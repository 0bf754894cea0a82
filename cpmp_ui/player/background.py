"""What lies under geographic points: bundled outlines always, and an online base map where one answers."""

import os
from functools import lru_cache

import shapely
from shapely.geometry import shape

from cpmp_core import Problem
from cpmp_core.places import OUTLINE_CREDIT, Bounds, outlines_under
from cpmp_ui.player.packing import pack, polygon_rings
from cpmp_ui.player.scene import on_earth, problem_bounds

_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_TILE_CREDIT = "© OpenStreetMap contributors"
_POLE = 85.0


def tile_source() -> dict[str, str] | None:
    """The raster tiles' address and credit. CPMP_TILES names another server, or is "off"."""
    url = os.environ.get("CPMP_TILES", _TILES)
    return (
        None
        if url in ("", "off")
        else {"url": url, "credit": os.environ.get("CPMP_TILES_CREDIT", _TILE_CREDIT)}
    )


def land_credit(problem: Problem) -> str:
    return OUTLINE_CREDIT if on_earth(problem) else ""


def land_pack(problem: Problem) -> bytes | None:
    return _land_pack(problem_bounds(problem)) if on_earth(problem) else None


@lru_cache(maxsize=8)
def _land_pack(bounds: Bounds) -> bytes:
    west, south, east, north = bounds
    sideways = min(north - south, 12.0)  # maps are wider than most countries
    features = outlines_under((max(west - sideways, -180), south, east + sideways, north))["features"]
    parts = shapely.get_parts([shape(feature["geometry"]) for feature in features])
    return pack([{"rings": polygon_rings(_on_the_map(part))} for part in parts if not part.is_empty])


def _on_the_map(part: shapely.Polygon) -> shapely.Polygon:
    """The browser repeats the world itself, and Mercator's projection has no poles."""
    turn = 360 * (part.bounds[0] >= 180)
    return shapely.transform(part, lambda xy: (xy - (turn, 0)).clip((-360, -_POLE), (540, _POLE)))
