"""The time that the ascent must leave for pricing, without which a sample of candidates gives no bound."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_PER_ARC = 8e-9  # in a pricing pass over all candidates, until one has been timed
_PRICED = (6e7, 1e10)  # arcs in one pass: so many are always tried, and never more than so many
_UNTIMED_MARGIN = 2  # on that guess, since a pass that is cut short gives no bound at all
_TIMED_MARGIN = 1.3


def priceable_arcs(seconds: float) -> float:
    """The most arcs for which a pricing pass is begun with so much time left."""
    return min(_PRICED[0] + seconds / _SECONDS_PER_ARC, _PRICED[1])


class TimeReserve:
    """Keeps back the seconds for one pricing pass. Without a sample there is no such pass, and no reserve."""

    def __init__(self, remaining: Callable[[], float], all_arcs: float, *, sampled: bool) -> None:
        self._remaining, self._sampled = remaining, sampled
        self._pricing_seconds = _UNTIMED_MARGIN * _SECONDS_PER_ARC * all_arcs * sampled
        self._listing_seconds = 0.0

    def is_reached(self, *, must_list: bool = False) -> bool:
        """Whether the time left only suffices to price, after listing the arcs anew if `must_list`."""
        return self._remaining() <= self._pricing_seconds + must_list * self._listing_seconds

    @contextmanager
    def timing_listing(self) -> Iterator[None]:
        """Expect the next listing of arcs to take as long as this block."""
        started = time.perf_counter()
        yield
        self._listing_seconds = (time.perf_counter() - started) * self._sampled

    @contextmanager
    def timing_pricing(self) -> Iterator[None]:
        """Expect the next pricing pass to take a little longer than this block."""
        started = time.perf_counter()
        yield
        self._pricing_seconds = _TIMED_MARGIN * (time.perf_counter() - started) * self._sampled
