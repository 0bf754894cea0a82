"""Making one point of the rows at one place, so that a list of orders becomes demand."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpmp_core.model.points import Points
from cpmp_core.readers.geocoding.lookup import Spot
from cpmp_core.readers.tables.options import NONE
from cpmp_core.readers.tables.report import Report
from cpmp_core.util.arrays import Texts
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import counted


def offer_adding_up(points: Points, report: Report) -> None:
    """Say so if rows that were looked up share a position."""
    assert points.xy is not None
    if (places := len(np.unique(points.xy @ [1, 1j]))) < len(points):
        report.warn(
            f"The {len(points):,} rows lie at {counted(places, 'place')}, and each is a point of its own. "
            "For a list of orders, add up the rows at one place (--add-up)."
        )


def added_up(points: Points, spots: Sequence[Spot] | None, report: Report, *, has_sites: bool) -> Points:
    """One point for each position, with the sums of its rows and the id of the first.

    A point of several rows is named after their place, which `spots` gives for rows that were looked up.
    """
    if points.xy is None:
        raise InputError("Rows can be added up by place only if they have coordinates (--add-up).")
    if has_sites:
        raise InputError(
            "These rows are also sites, with a capacity, cost or role, and cannot be added up (--add-up). "
            "Give the sites in a file of their own."
        )
    _, first, group = np.unique(points.xy @ [1, 1j], return_index=True, return_inverse=True)
    order = np.argsort(first)
    first, group = first[order], np.argsort(order)[group]
    names = points.names[first].copy()
    if spots is not None:
        for row, place in enumerate(group.tolist()):
            own, leading = spots[row], spots[first[place]]
            if row != first[place] and names[place] != leading.name:
                names[place] = (
                    leading.label if own.postcode == leading.postcode else leading.name or names[place]
                )
        _add_postcodes(names, [spots[row] for row in first], report)
    report.facts["Added up"] = f"{counted(len(points), 'row')} at {counted(len(first), 'place')}"
    report.details["Added up"] = report.facts["Added up"]
    weight, demand = (np.bincount(group, amounts).astype(float) for amounts in (points.weight, points.demand))
    return replace(points.take(first), weight=weight, demand=demand, names=names)


def _add_postcodes(names: Texts, spots: Sequence[Spot], report: Report) -> None:
    """Where several points are named after one town, their postcodes tell them apart."""
    are_towns = report.chosen.get("name", NONE) == report.chosen.get("town") != NONE
    points_in = Counter(spot.name for spot in spots)
    for place, spot in enumerate(spots):
        if (
            spot.postcode
            and spot.name
            and points_in[spot.name] > 1
            and (are_towns or names[place] == spot.name)
        ):
            names[place] = spot.label
