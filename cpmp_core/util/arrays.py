"""Names for the array types used throughout, and small functions that NumPy lacks."""

from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]

# numba compiles a function again for each literal that it is given, also as a counter's first value.
ZERO = cast(int, np.int64(0))


def first_positions(keys: Ints) -> Ints:
    """Where each key first occurs, in ascending order."""
    return np.sort(np.unique(keys, return_index=True)[1])


def distinct(items: Ints) -> Ints:
    """Each item once, in the order in which they first occur."""
    return items[first_positions(items)]


def are_whole(values: Floats) -> bool:
    """Whether no value has a fraction. Infinity has none."""
    return bool((np.floor(values) == values).all())
