"""Demand points, candidate sites, and the plants that supply those."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpmp_core.model.attributes import Attributes
from cpmp_core.util.arrays import Bools, Floats, Ints, Texts
from cpmp_core.util.errors import InputError
from cpmp_core.util.wording import listing, number

_NO_TABLE = Attributes()


class Role(IntEnum):
    """What a plan may do with a candidate."""

    OPTIONAL = 0
    REQUIRED = 1
    EXCLUDED = 2
    COMPETITOR = 3  # never opens, and under the covering goals keeps the points that are no nearer to ours


class _Places:
    """Arrays with one row a place. A subclass takes each of its attributes as an argument of that name."""

    ids: Texts
    table: Attributes

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def columns(self) -> dict[str, NDArray[Any] | None]:
        """The arrays by name; None for one that is not given."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray | None)}

    def take(self, rows: Ints | Bools) -> Self:
        """The places at these positions, or under this mask."""
        columns = {name: column[rows] for name, column in self.columns.items() if column is not None}
        return type(self)(**vars(self) | columns | {"table": self.table.take(rows)})


@dataclass(frozen=True, eq=False, init=False)
class Points(_Places):
    """The places to be served.

    `xy` holds (longitude, latitude) in degrees if `geographic`, else plane coordinates. It is None where
    only a distance matrix is known. `weight` multiplies distance and defaults to 1; `demand` uses capacity
    and defaults to the weight. Ids default to 1, 2, ... and names to the ids. `unit` is what the weights
    count, as a plural such as "people" or "tonnes"; it is empty where that is unknown. `table` holds every
    column and shape of the file that they were read from. `product` says which plants can supply a point.
    `count` is what the figures count where the weight is a need or a priority, in `count_unit`. `served_by`
    is the id of the site that serves each point today, or empty. These three are None where not given.
    """

    xy: Floats | None
    weight: Floats
    demand: Floats
    ids: Texts
    names: Texts
    geographic: bool
    unit: str
    product: Texts | None
    count: Floats | None
    count_unit: str
    served_by: Texts | None
    table: Attributes

    def __init__(
        self,
        xy: ArrayLike | None,
        *,
        weight: ArrayLike | None = None,
        demand: ArrayLike | None = None,
        ids: ArrayLike | None = None,
        names: ArrayLike | None = None,
        geographic: bool = False,
        unit: str = "",
        product: ArrayLike | None = None,
        count: ArrayLike | None = None,
        count_unit: str = "",
        served_by: ArrayLike | None = None,
        table: Attributes | None = None,
    ) -> None:
        coordinates, id_texts, name_texts = _places(xy, ids, names, geographic, "point", weight, demand)
        weights = _amounts(1.0 if weight is None else weight, name_texts, "weight")
        demands = _amounts(weights if demand is None else demand, name_texts, "demand")
        vars(self).update(
            xy=coordinates,
            weight=weights,
            demand=demands,
            unit=str(unit),
            count=_amounts_if_given(count, name_texts, "count"),
            count_unit=str(count_unit),
            served_by=_labels(served_by, name_texts, "serving site"),
            product=_labels(product, name_texts, "product"),
            ids=id_texts,
            names=name_texts,
            geographic=bool(geographic),
            table=_fitting(table, len(id_texts)),
        )


@dataclass(frozen=True, eq=False, init=False)
class Candidates(_Places):
    """The places where a site may open, in the points' coordinate system.

    `capacity` is one number or one a candidate; infinity, the default, means no limit. `role` holds `Role`s.
    `opening_cost` counts under the goal cost. An open site serves at least its `min_load`. `today` marks the
    sites that exist now, whatever their roles. `unit_cost` is paid under the goal cost for each unit of a
    site's load. Candidates with the same `site`, unless it is empty, are sizes of which at most one opens.
    `delay` is in minutes, and a `Problem` adds it to the travel times. These six are None where they are not
    given. `currency` is that of the costs, such as "EUR"; it is empty where that is unknown.
    """

    xy: Floats | None
    capacity: Floats
    role: Ints
    ids: Texts
    names: Texts
    geographic: bool
    opening_cost: Floats | None
    min_load: Floats | None
    today: Bools | None
    unit_cost: Floats | None
    site: Texts | None
    delay: Floats | None
    currency: str
    table: Attributes

    def __init__(
        self,
        xy: ArrayLike | None,
        *,
        capacity: ArrayLike | None = None,
        role: ArrayLike = Role.OPTIONAL,
        ids: ArrayLike | None = None,
        names: ArrayLike | None = None,
        geographic: bool = False,
        opening_cost: ArrayLike | None = None,
        min_load: ArrayLike | None = None,
        today: ArrayLike | None = None,
        unit_cost: ArrayLike | None = None,
        site: ArrayLike | None = None,
        delay: ArrayLike | None = None,
        currency: str = "",
        table: Attributes | None = None,
    ) -> None:
        coordinates, id_texts, name_texts = _places(
            xy, ids, names, geographic, "candidate", capacity, role, opening_cost
        )
        capacities = _amounts(np.inf if capacity is None else capacity, name_texts, "capacity", finite=False)
        roles = _amounts(role, name_texts, "role")
        if not np.isin(roles, list(Role)).all():
            raise InputError("A candidate's role must be Role.OPTIONAL, REQUIRED, EXCLUDED or COMPETITOR.")
        vars(self).update(
            xy=coordinates,
            capacity=capacities,
            role=roles.astype(np.int8),
            opening_cost=_amounts_if_given(opening_cost, name_texts, "site's opening cost"),
            min_load=_amounts_if_given(min_load, name_texts, "least load"),
            unit_cost=_amounts_if_given(unit_cost, name_texts, "site's cost for each unit"),
            site=_labels(site, name_texts, "site"),
            delay=_amounts_if_given(delay, name_texts, "delay"),
            currency=str(currency),
            today=None if today is None else _amounts(today, name_texts, "mark of today's sites") > 0,
            ids=id_texts,
            names=name_texts,
            geographic=bool(geographic),
            table=_fitting(table, len(id_texts)),
        )

    @property
    def site_of(self) -> Ints:
        """For each candidate, the first one that is a size of the same site; mostly itself."""
        if self.site is None:
            return np.arange(len(self))
        keys, first = (label.strip().casefold() for label in self.site), dict[str, int]()
        return np.array([first.setdefault(key, j) if key else j for j, key in enumerate(keys)], np.int64)

    @property
    def may_open(self) -> Bools:
        """Those that are neither excluded nor competitors."""
        return self.role < Role.EXCLUDED

    def with_amounts(self, **amounts: Any) -> Self:
        """With columns such as `capacity`, each one number or one a candidate. None changes nothing."""
        changes = {name: values for name, values in amounts.items() if values is not None}
        return replace(self, **changes) if changes else self

    @classmethod
    def from_points(
        cls, points: Points, *, capacity: ArrayLike | None = None, role: ArrayLike = Role.OPTIONAL
    ) -> Self:
        """One candidate on every point."""
        return cls(
            points.xy,
            capacity=capacity,
            role=role,
            ids=points.ids,
            names=points.names,
            geographic=points.geographic,
            table=points.table,
        )


@dataclass(frozen=True, eq=False, init=False)
class Plants(_Places):
    """Where the sites draw their goods from, in the points' coordinate system.

    A plant makes its `product`, or several with semicolons between them, or all if that is empty.
    `unit_cost` is paid for each unit of weight that it supplies. `capacity` limits no plan: the results only
    say where it would be exceeded. These three are None where they are not given.
    """

    xy: Floats | None
    ids: Texts
    names: Texts
    geographic: bool
    product: Texts | None
    unit_cost: Floats | None
    capacity: Floats | None
    table: Attributes

    def __init__(
        self,
        xy: ArrayLike | None,
        *,
        ids: ArrayLike | None = None,
        names: ArrayLike | None = None,
        geographic: bool = False,
        product: ArrayLike | None = None,
        unit_cost: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        table: Attributes | None = None,
    ) -> None:
        coordinates, id_texts, name_texts = _places(xy, ids, names, geographic, "plant", product, unit_cost)
        vars(self).update(
            xy=coordinates,
            ids=id_texts,
            names=name_texts,
            geographic=bool(geographic),
            product=_labels(product, name_texts, "product"),
            unit_cost=_amounts_if_given(unit_cost, name_texts, "plant's cost for each unit"),
            capacity=_amounts_if_given(capacity, name_texts, "plant's capacity", finite=False),
            table=_fitting(table, len(id_texts)),
        )


def _places(
    xy: ArrayLike | None,
    ids: ArrayLike | None,
    names: ArrayLike | None,
    geographic: bool,
    noun: str,
    *other_columns: ArrayLike | None,
) -> tuple[Floats | None, Texts, Texts]:
    columns = [column for column in (xy, ids, names, *other_columns) if column is not None]
    count = next((np.shape(column)[0] for column in columns if np.ndim(column) > 0), 0)
    if count == 0:
        raise InputError(f"There are no {noun}s. Give at least one.")
    id_texts = _texts(np.arange(1, count + 1) if ids is None else ids, count, "id")
    name_texts = id_texts if names is None else _texts(names, count, "name")
    if xy is None:
        return None, id_texts, name_texts

    coordinates = _numbers(xy, "coordinate")
    if coordinates.shape != (count, 2):
        raise InputError(f"Coordinates must be one (x, y) pair a {noun}, not of shape {coordinates.shape}.")
    limits = (360.0, 90.0) if geographic else (1e100, 1e100)
    wrong = np.flatnonzero(~(np.abs(coordinates) <= limits).all(axis=1))
    if len(wrong):
        culprits = (f"{name_texts[i]} ({coordinates[i, 0]:g}, {coordinates[i, 1]:g})" for i in wrong)
        rule = "longitude, then latitude, in degrees" if geographic else "finite numbers"
        raise InputError(f"Coordinates must be {rule}. Correct {listing(culprits, len(wrong))}.")
    return coordinates, id_texts, name_texts


def _fitting(table: Attributes | None, count: int) -> Attributes:
    if table and len(table.rows) != count:
        raise InputError(f"The table has {len(table.rows):,} rows for {count:,} places. Give one each.")
    return table or _NO_TABLE


def _texts(values: ArrayLike, count: int, what: str) -> Texts:
    given = np.asarray(values, dtype=object)
    if given.shape != (count,):
        raise InputError(f"There are {given.size:,} {what}s for {count:,} places. Give one each.")
    return np.fromiter(map(str, given), dtype=object, count=count)


def _labels(values: ArrayLike | None, names: Texts, what: str) -> Texts | None:
    return None if values is None else _texts(values, len(names), what)


def _amounts_if_given(
    values: ArrayLike | None, names: Texts, what: str, *, finite: bool = True
) -> Floats | None:
    return None if values is None else _amounts(values, names, what, finite=finite)


def _numbers(values: ArrayLike, what: str) -> Floats:
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"Every {what} must be a number: {error}.") from None


def _amounts(values: ArrayLike, names: Texts, what: str, *, finite: bool = True) -> Floats:
    given = _numbers(values, what)
    if given.ndim > 0 and given.shape != names.shape:
        raise InputError(f"There are {given.size:,} {what} values for {len(names):,} places. Give one each.")
    amounts = np.full(len(names), given) if given.ndim == 0 else given
    wrong = np.flatnonzero(~(amounts >= 0) | (finite & np.isinf(amounts)))
    if len(wrong):
        rule = f"A {what} must be a {'finite ' if finite else ''}number, 0 or more"
        if given.ndim == 0:
            raise InputError(f"{rule}, not {number(float(given))}.")
        culprits = (f"{names[i]} ({number(amounts[i])})" for i in wrong)
        raise InputError(f"{rule}. Correct {listing(culprits, len(wrong))}.")
    return amounts
