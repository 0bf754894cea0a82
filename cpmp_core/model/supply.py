"""The inbound leg: each site draws each product from the plant that is cheapest for it."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cpmp_core.distances import Matrix
from cpmp_core.model.points import Plants, Points
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import listing

if TYPE_CHECKING:
    from cpmp_core.model.problem import Problem


class Supply(NamedTuple):
    """The way of the goods. Prices are for a unit of weight.

    Attributes
    ----------
    product
        By point: a row of the three tables by product and candidate.
    plant, carriage, purchase
        By product and candidate: the cheapest plant, the price of the way from it, and its own price.
    makes
        By product and plant.
    distances
        By plant and candidate.
    """

    product: Ints
    plant: Ints
    carriage: Floats
    purchase: Floats
    makes: Bools
    distances: Floats


def cheapest_supply(problem: "Problem", plants: Plants) -> Supply:
    """Raises `InputError` for a product that no plant makes, or a candidate that it cannot get to."""
    product, makes = _products(problem.points, plants)
    distances = _distances(problem, plants)
    rate = problem.rate if problem.inbound_rate is None else problem.inbound_rate
    has_route = np.isfinite(distances)
    carriage = rate * np.where(has_route, distances, 0)
    purchase = np.zeros(len(plants)) if plants.unit_cost is None else plants.unit_cost
    delivered = np.where(has_route, carriage + purchase[:, None], np.inf)
    plant = np.array([np.flatnonzero(row)[delivered[row].argmin(axis=0)] for row in makes])
    columns = np.arange(len(problem.candidates))
    in_use = np.union1d(problem.allowed, problem.today)
    if len(cut_off := in_use[~has_route[plant, columns].all(axis=0)[in_use]]):
        raise InputError(
            f"Not every product has a route from a plant to "
            f"{listing(problem.candidates.names[cut_off], len(cut_off))}.",
            WayOut("exclude these candidates", "exclude"),
            "add a plant there",
        )
    return Supply(product, plant, carriage[plant, columns], purchase[plant], makes, distances)


def _products(points: Points, plants: Plants) -> tuple[Ints, Bools]:
    """Each point's product, and which plants make each. Products that the same plants make count as one."""
    ranges = [] if plants.product is None else [_range_of(label) for label in plants.product]
    if points.product is None and len(set(ranges)) > 1:
        raise InputError(
            "The plants make different products, but the places do not say which they need.",
            WayOut("name that column of the places", "product"),
        )
    if points.product is None or not ranges:
        return np.zeros(len(points), np.int64), np.ones((1, len(plants)), bool)
    labels, of_point = np.unique(points.product.astype(str), return_inverse=True)
    makes = np.array([[not made or _key(label) in made for made in ranges] for label in labels])
    is_lacking = makes.sum(axis=1) == 0
    if len(missing := labels[is_lacking & (np.bincount(of_point, points.weight) > 0)]):
        needing = np.flatnonzero(np.isin(labels, missing)[of_point])
        products = (f'"{label}"' if label.strip() else "a product left blank" for label in missing)
        raise InputError(
            f"No plant makes {listing(products, len(missing))}, which is needed by "
            f"{listing(points.names[needing], len(needing))}.",
            "correct the product",
            "add a plant for it",
            products=missing.tolist(),
        )
    makes[is_lacking] = True
    makes, of_label = np.unique(makes, axis=0, return_inverse=True)
    return of_label.ravel()[of_point], makes


def _key(label: str) -> str:
    return " ".join(label.casefold().split())


def _range_of(label: str) -> frozenset[str]:
    """A product's own name may hold a comma, so the whole text counts as well as its parts."""
    return frozenset(map(_key, [label, *re.split("[;,|]", label)])) - {""}


def _distances(problem: "Problem", plants: Plants) -> Floats:
    distance, points = problem.distance, problem.points
    if isinstance(distance, Matrix) and distance.from_plants is not None:
        if distance.from_plants.shape != (len(plants), len(problem.candidates)):
            raise InputError("The distances from the plants need one row a plant and one column a candidate.")
        return distance.from_plants
    if plants.xy is None or problem.candidates.xy is None or plants.geographic != points.geographic:
        raise InputError("The plants and the candidates need coordinates of the same kind.", "give them")
    if isinstance(distance, Matrix):
        is_length = distance.unit in ("km", "mi") or not (distance.unit or points.geographic)
        if problem.detour is None or not is_length:
            estimate = WayOut("estimate them from straight lines and a detour factor", "detour")
            raise InputError(
                "These distances do not include those from the plants to the sites.",
                *([estimate] if is_length else []),
                WayOut("measure all on roads", "roads"),
            )
    return problem.distances_from(plants.xy)
