"""Rules by which a country's towns count nobody twice. GeoNames lists many a district beside its city.

Each rule sees the counted towns with the largest first, and marks districts or corrects figures in place.
"""

from collections import defaultdict
from itertools import combinations
from typing import Any

import numpy as np

from cpmp_core.places.gazetteer import Kind
from data.gazetteer_towns import Town, in_km

MAX_EXCESS = 0.15  # beyond this, a list's excess over the population is not one of older figures
MIN_CITY_PEOPLE = 50_000
SPARSE_CITY_PER_KM2 = 1600  # a city reaches as far as its people would at this density
_FIGURE_LEAVES_OUT_ITS_PROVINCE = {"Tokyo"}  # it counts the 23 wards, and not the cities west of them


def count_once(towns: list[Town], population: int, revised: dict[int, dict[str, Any]]) -> None:
    """`population` is the country's, and `revised` holds its places in a later edition of GeoNames."""

    def counted() -> list[Town]:
        kept = (town for town in towns if town.kind == Kind.TOWN and town.population)
        return sorted(kept, key=lambda town: -town.population)

    _take_corrections(counted(), revised)
    _drop_figures_of_provinces(counted())
    _mark_twins(counted())
    _mark_parts_of_municipalities(counted(), population)
    _mark_districts(counted())
    _fit_to_population(counted(), population)


def _take_corrections(towns: list[Town], revised: dict[int, dict[str, Any]]) -> None:
    """A city whose figure was later cut by over 40 % had its province's. A withdrawn one was a mistake."""
    names = {place["name"] for place in revised.values()}
    for town in towns:
        if town.population < MIN_CITY_PEOPLE:
            break
        if town.id not in revised:
            if town.name not in names:
                town.population = 0
        elif (figure := revised[town.id]["population"]) < 0.6 * town.population:
            town.population = figure


def _drop_figures_of_provinces(towns: list[Town]) -> None:
    """A huge place with no second name, which dwarfs its province's seats, has the province's figure."""
    for largest, *others in _units(towns, 2):
        is_obscure = not largest.is_seat and len(largest.source_names) <= 1
        seat = max((town.population for town in others if town.is_seat), default=0)
        if is_obscure and seat and largest.population > max(3 * seat, 500_000):
            largest.population = 0


def _mark_twins(towns: list[Town]) -> None:
    """Neighbours with the very same exact figure, or cities of one size on one spot, are one place."""
    by_figure = defaultdict(list)
    for town in towns:
        if town.population > 5000 and town.population % 100:
            by_figure[town.population].append(town)
    twins = [pair for same in by_figure.values() for pair in combinations(same, 2) if _km(*pair) < 10]
    cities = [town for town in towns if town.population >= 2 * MIN_CITY_PEOPLE]
    for large, small in combinations(cities, 2):
        limit = 8 if large.units[2] and large.units == small.units else 2  # in one municipality, or not
        if small.population > 0.9 * large.population and _km(large, small) < limit:
            twins.append((large, small))
    for pair in twins:
        min(pair, key=lambda town: (town.is_seat, len(town.source_names))).kind = Kind.DISTRICT


def _mark_parts_of_municipalities(towns: list[Town], population: int) -> None:
    """If the largest places of the smallest units hold nearly everyone, each has its unit's figure."""
    for level in (4, 3, 2):
        units = _units(towns, level)
        if len(units) >= 100 and sum(unit[0].population for unit in units) >= 0.9 * population:
            for _, *others in units:
                for town in others:
                    town.kind = Kind.DISTRICT
            return


def _mark_districts(towns: list[Town]) -> None:
    """Where an administrative unit is hardly more than its city, its far smaller places are districts.

    Places in a unit beside the city's own are towns in their own right, unless the city is the capital,
    whose figure is as a rule that of the whole capital region.
    """
    for level in (1, 2, 3, 4):
        for city, *others in _units(towns, level):
            if city.population < MIN_CITY_PEOPLE or city.name in _FIGURE_LEAVES_OUT_ITS_PROVINCE:
                continue
            reach = np.sqrt(city.population / (np.pi * SPARSE_CITY_PER_KM2))
            inside = [town for town in others if _km(city, town) <= reach]
            people_inside, people = (sum(town.population for town in each) for each in (inside, others))
            if people_inside < 0.9 * people or people > 1.3 * city.population:
                continue
            for town in inside:
                is_beside = any(a and b and a != b for a, b in zip(city.units, town.units, strict=True))
                if 3 * town.population <= city.population and (city.is_capital or not is_beside):
                    town.kind = Kind.DISTRICT


def _fit_to_population(towns: list[Town], population: int) -> None:
    """A city state's figure holds its other towns. What excess is left comes from years with more people."""
    if not towns or not population:
        return
    city, others = towns[0], sum(town.population for town in towns[1:])
    if city.population > max(0.85 * population, others):
        city.population = min(city.population, max(population - others, city.population - others))
    excess = (city.population + others) / population - 1
    if excess > MAX_EXCESS and population > 1_000_000:
        raise ValueError(f"{city.name} and its country's other towns exceed the population by {excess:.0%}.")
    if excess > 0:
        for town in towns:
            town.population = max(int(town.population / (1 + excess)), 1)


def _units(towns: list[Town], level: int) -> list[list[Town]]:
    """The towns in each administrative unit of this level, in their given order."""
    units = defaultdict(list)
    for town in towns:
        if town.units[level - 1]:
            units[town.units[:level]].append(town)
    return list(units.values())


def _km(a: Town, b: Town) -> float:
    start, end = in_km([(a.lon, a.lat), (b.lon, b.lat)])
    return float(np.linalg.norm(start - end))
