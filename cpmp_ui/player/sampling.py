"""Samples for what need only look right."""

import numpy as np

from cpmp_core.util import Ints


def sample_of(count: int, most: int) -> Ints:
    """Up to `most` of the positions below `count`, the same every time."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))
