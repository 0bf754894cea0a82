"""When to restart an ascent that has levelled off.

Where cities nearly fill a site, the steps can shrink to nothing while the bound is still far too low.
Long steps then raise it again.
"""

import math

_MIN_GAP = 0.01  # of the best known cost
_MIN_GAIN = 0.02  # of the gap, since the last restart


class RestartRule:
    """Allows restarts while the gap is wide and the last one has narrowed it."""

    def __init__(self) -> None:
        self._last_value = -math.inf

    def allows(self, value: float, target: float) -> bool:
        """Note that the ascent has levelled off at `value`, and say whether to restart it."""
        gap, gain = target - value, value - self._last_value
        self._last_value = value
        return gap > _MIN_GAP * target and gain > _MIN_GAIN * gap
