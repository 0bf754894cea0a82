"""Distances given as a table."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cpmp_core.distances.metric import KM_A_MILE
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InputError


@dataclass(frozen=True, eq=False)
class Matrix:
    """`values[i, j]` is the distance from point i to candidate j; infinity means that there is no way.

    float32 values stay float32 and are not copied. `name` is "matrix", "road-distance" or "road-time".
    `credit` must accompany every map and export of a plan that rests on these distances.
    `from_plants[k, j]` is the distance from plant k to candidate j, where there are plants.
    `delays[j]` is the part of every value that is spent at candidate j; a `Problem` sets it.
    Where the values are `estimated`, every headline says so.
    """

    values: Floats
    _: KW_ONLY
    unit: str = ""
    name: str = "matrix"
    credit: str = ""
    estimated: bool = False
    from_plants: Floats | None = None
    delays: Floats | None = None

    def __post_init__(self) -> None:
        dtype = np.float32 if getattr(self.values, "dtype", None) == np.float32 else np.float64
        try:
            values = np.require(self.values, dtype, ["C", "W", "E"])
        except (TypeError, ValueError) as error:
            raise InputError(f"A distance matrix must hold numbers only: {error}.") from None
        if values.ndim != 2 or values.size == 0:
            raise InputError("A distance matrix needs one row a point and one column a candidate.")
        if not values.min() >= 0:
            row, column = np.unravel_index(np.argmin(values), values.shape)
            raise InputError(
                f"Row {row + 1:,}, column {column + 1:,} of the distance matrix is {values[row, column]:g}. "
                "Give 0 or more, or infinity where there is no way."
            )
        object.__setattr__(self, "values", values)
        if self.from_plants is not None:
            from_plants = Matrix(self.from_plants).values.astype(np.float64)
            object.__setattr__(self, "from_plants", from_plants)

    @cached_property
    def has_gaps(self) -> bool:
        """Whether some point cannot reach some candidate."""
        return bool(np.isinf(self.values.max()))

    @cached_property
    def in_miles(self) -> Self:
        """The same distances in miles, if they are in km."""
        if self.unit != "km":
            return self
        from_plants = None if self.from_plants is None else self.from_plants / KM_A_MILE
        return replace(self, values=self.values / KM_A_MILE, unit="mi", from_plants=from_plants)

    def take(self, points: Ints, candidates: Ints) -> Self:
        """The distances among these points and candidates."""
        from_plants = None if self.from_plants is None else self.from_plants[:, candidates]
        delays = None if self.delays is None else self.delays[candidates]
        values = self.values[np.ix_(points, candidates)]
        return replace(self, values=values, from_plants=from_plants, delays=delays)
