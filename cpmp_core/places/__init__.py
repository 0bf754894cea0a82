"""The bundled places, postcodes, regions and outlines."""

from cpmp_core.places.builtin import built_in_entry, built_in_titles
from cpmp_core.places.gazetteer import Town, countries, country_code
from cpmp_core.places.nearby import describe_spots, km_between, nearest_places, search_towns
from cpmp_core.places.outlines import OUTLINE_CREDIT, Bounds, bounds_of, outlines_under, swedish_area_names
from cpmp_core.places.spelling import containing, place_key

__all__ = [
    "OUTLINE_CREDIT",
    "Bounds",
    "Town",
    "bounds_of",
    "built_in_entry",
    "built_in_titles",
    "containing",
    "countries",
    "country_code",
    "describe_spots",
    "km_between",
    "nearest_places",
    "outlines_under",
    "place_key",
    "search_towns",
    "swedish_area_names",
]
