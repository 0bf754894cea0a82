"""The rows whose place is in doubt, what they may mean, and the user's picks."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpmp_core.places.gazetteer import countries, similar_towns
from cpmp_core.places.nearby import describe_by_city, describe_spots, km_from_middle, nearest_of
from cpmp_core.readers.geocoding.lookup import (
    CITY,
    VILLAGE_PEOPLE,
    Entry,
    Match,
    Means,
    Query,
    Spot,
    Trouble,
    look_up,
    query_of,
    stated_country,
    town_spot,
)
from cpmp_core.readers.tables.options import NONE
from cpmp_core.readers.tables.report import Report
from cpmp_core.util.arrays import Ints
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, listing

_MOST_CHOICES, _MOST_QUESTIONS = 9, 20
_NOTABLE_SHARE = 0.01
_COARSE_KM = 15
_MISPLACING = (Trouble.CONFLICT, Trouble.OTHER_REGION, Trouble.AMBIGUOUS, Trouble.PARTIAL)
_OUTCOMES = {
    Trouble.UNKNOWN_POSTCODE: "The town, or else the neighbouring codes, are used",
    Trouble.UNKNOWN_TOWN: "The postcode is used",
}
_WELL_KNOWN = 50_000


class Choice(NamedTuple):
    """A place that an entry may mean. Give its `value` as the entry's pick."""

    label: str
    value: str


@dataclass(frozen=True, eq=False)
class Doubt:
    """An entry that is ambiguous, unknown or at odds with itself.

    Attributes
    ----------
    text
        The entry, and its key in the reading option `picks`.
    trouble
        What is wrong with it.
    rows
        The numbers of the rows that have it.
    picked
        The user's pick, or an empty text.
    """

    text: str
    trouble: Trouble
    rows: Ints
    picked: str
    query: Query = field(repr=False)
    match: Match = field(repr=False)

    @cached_property
    def spots(self) -> list[Spot]:
        """The places that it may mean: the one that is taken without a pick first, or similar names."""
        spots = [*filter(None, [self.match.spot]), *self.match.rivals]
        both_unknown = self.trouble is Trouble.UNKNOWN_POSTCODE and self.match.means is Means.POSTCODE_AREA
        if self.query.town and (both_unknown or self.trouble in (Trouble.UNKNOWN, Trouble.UNKNOWN_TOWN)):
            country = self.query.country
            spots += [town_spot(country, index) for index in similar_towns(self.query.town, country)]
        return list({_position_text(spot): spot for spot in spots}.values())[:_MOST_CHOICES]

    @property
    def choices(self) -> list[Choice]:
        """The `spots` in words."""
        return [Choice(_describe(spot), _position_text(spot)) for spot in self.spots]

    @property
    def is_left_out(self) -> bool:
        """Whether its rows are left out unless the user picks a place."""
        return self.match.spot is None


@dataclass
class Geocoding:
    """The outcome of locating a table's rows. `rivals` are the countries that fit if none was given."""

    rivals: tuple[str, ...] = ()
    countries: list[str] = field(default_factory=list)
    rows: int = 0
    counts: Counter[Means] = field(default_factory=Counter)
    radii: tuple[float, float] = (0.0, 0.0)
    doubts: list[Doubt] = field(default_factory=list)
    shared_codes: int = 0

    @property
    def summary(self) -> str:
        """How many rows were found, by which means and how precisely."""
        located = sum(self.counts.values())
        share = (
            f"{located:,} of {self.rows:,} rows" if located < self.rows else f"all {counted(located, 'row')}"
        )
        means = "; ".join(f"{count:,} {each.value}" for each, count in self.counts.most_common())
        usual, wide = (max(round(km), 1) for km in self.radii)
        shared = f". {self.shared_codes:,} different postcodes share their position with another"
        return (
            f"{share} in {titles(self.countries)} ({means}). Each is put at the centre of its postcode or "
            f"town; an address is typically up to {usual} km from there"
            + (f", one in ten {wide} km or more" if wide > usual else "")
            + (shared if self.shared_codes else "")
        )

    def tell(self, report: Report) -> None:
        """Ask about the entries that may be put at a wrong place, and warn of the other open doubts."""
        open_doubts = [doubt for doubt in self.doubts if not doubt.picked]
        asked = [doubt for doubt in open_doubts if doubt.trouble in _MISPLACING]
        lost = [doubt for doubt in open_doubts if doubt.trouble is Trouble.UNKNOWN][:_MOST_QUESTIONS]
        asked += [doubt for doubt in lost if doubt.spots and len(doubt.rows) >= _NOTABLE_SHARE * self.rows]
        asked.sort(key=lambda doubt: -len(doubt.rows))
        for doubt in asked[:_MOST_QUESTIONS]:
            choices = [
                WayOut(f'take {label} for "{doubt.text[:60]}"', picks={doubt.text: value})
                for label, value in doubt.choices
            ]
            without = WayOut(f'leave out "{doubt.text[:60]}"', picks={doubt.text: NONE})
            choices.insert(0 if doubt.is_left_out else len(choices), without)
            report.ask(
                f'{doubt.trouble.value}: "{doubt.text[:60]}" (row {doubt.rows[0]}).', *choices, topic="picks"
            )
        if more := asked[_MOST_QUESTIONS:]:
            text = f"More entries are in doubt: {listing(map(_example, more), len(more), most=2)}."
            report.ask(
                text, WayOut("take the likeliest place for each further entry", accept=True), topic="picks"
            )
        if self.shared_codes and self.radii[0] > _COARSE_KM:
            report.warn(
                f"{self.shared_codes:,} different postcodes share their position with another, and an "
                f"address may lie {self.radii[0]:.0f} km from it. For a plan within a city, give coordinates."
            )
        for trouble, outcome in _OUTCOMES.items():
            if doubts := [doubt for doubt in open_doubts if doubt.trouble is trouble]:
                examples = listing(map(_example, doubts), len(doubts), most=2)
                rows = counted(sum(len(doubt.rows) for doubt in doubts), "row")
                report.warn(
                    f"{trouble.value}, in {rows}: {examples}. {outcome}.", WayOut("pick a place", "picks")
                )


def titles(codes: Sequence[str]) -> str:
    """The English names of the first few of these countries."""
    return listing((countries()[code].title for code in codes), len(codes))


def _position_text(spot: Spot) -> str:
    """Latitude and longitude, in the order in which web maps show them."""
    return f"{spot.lat:.3f}, {spot.lon:.3f}"


def _example(doubt: Doubt) -> str:
    spot = doubt.match.spot
    taken = f", put at {', '.join(filter(None, [_label(spot), spot.region]))}" if spot else ""
    if taken == f", put at {doubt.text}":
        taken = ""
    return f'"{doubt.text[:60]}" (row {doubt.rows[0]}{taken})'


def _label(spot: Spot) -> str:
    """The first digits of a postcode belong to no one town, so a place nearby is named."""
    if spot.name or not spot.postcode:
        return spot.label
    return f"{spot.postcode}, {describe_spots([spot.lon, spot.lat])[0]}"


def _describe(spot: Spot) -> str:
    """As in "Neustadt, Hessen (9,000 people, 24 km east of Marburg)"."""
    if spot.postcode:
        return f"Postcode {_label(spot)}"
    people = f"{spot.population:,} people" if spot.population else ""
    where = describe_by_city(np.array([spot.lon, spot.lat])) if spot.population < _WELL_KNOWN else ""
    name, notes = (", ".join(filter(None, parts)) for parts in ((spot.name, spot.region), (people, where)))
    return f"{name} ({notes})" if notes else name


_POSITION = re.compile(r"(-?\d\d?\.\d+)[,; ]+(-?\d{1,3}\.\d+)")
_NEIGHBOURHOOD_KM = 40
_FEWEST_NEIGHBOURS = 3


def weigh_namesakes(matches: list[Match]) -> list[Match]:
    """Of towns with one name, prefer those near the rows that are certain.

    A city or a far larger town stays first, but is in doubt if the list is about its small namesake's region.
    """
    undecided = (Means.LARGEST, Means.LIKELIEST)
    certain = [m.spot for m in matches if m.spot and not m.trouble and m.means not in undecided]
    rivals = [spot for match in matches if match.means in undecided for spot in match.rivals]
    if len(certain) < _FEWEST_NEIGHBOURS or not rivals:
        return matches
    known, asked = (np.array([(spot.lon, spot.lat) for spot in spots]) for spots in (certain, rivals))
    km, _ = nearest_of(asked, known)
    reach = max(_NEIGHBOURHOOD_KM, float(np.median(km_from_middle(known, known))))
    people = np.array([max(spot.population, VILLAGE_PEOPLE) for spot in rivals])
    merit = dict(zip(rivals, (people / (1 + (km / reach) ** 4)).tolist(), strict=True))

    def weighed(match: Match) -> Match:
        ranked = tuple(sorted(match.rivals, key=lambda spot: -merit[spot]))
        if match.means is Means.LARGEST:
            return match if ranked[0] == match.spot else match._replace(trouble=Trouble.AMBIGUOUS)
        return match if match.rivals[0].population >= CITY else match._replace(spot=ranked[0], rivals=ranked)

    return [weighed(match) if match.means in undecided else match for match in matches]


def picked_spot(doubt: Doubt) -> Spot | None:
    """The place that a pick names: a choice's number, "latitude, longitude", a postcode or a town."""
    text = doubt.picked.strip()
    if re.fullmatch("[1-9]", text) and int(text) <= len(doubt.spots):
        return doubt.spots[int(text) - 1]
    if position := _POSITION.fullmatch(text):
        lat, lon = map(float, position.groups())
        if abs(lat) <= 90 and abs(lon) <= 180:
            listed = (spot for spot in doubt.spots if _position_text(spot) == text)
            return next(listed, Spot(doubt.query.town or doubt.text, lon, lat, 0.0))
    is_code = re.fullmatch(r"[\dA-Z -]*\d[\dA-Z -]*", text.upper()) and not re.search(r"[^\W\d]{4}", text)
    entry = Entry(postcode=text) if is_code else Entry(town=text)
    match = look_up(query_of(entry, stated_country(entry) or doubt.query.country))
    return None if match.trouble else match.spot
