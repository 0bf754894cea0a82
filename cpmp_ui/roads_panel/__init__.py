"""The choice of distance on the Plan page, and all that roads add to the page."""

from cpmp_ui.roads_panel.choice import DistanceChoice, distance_panel
from cpmp_ui.roads_panel.results import road_overlays, straight_line_cost

__all__ = ["DistanceChoice", "distance_panel", "road_overlays", "straight_line_cost"]
