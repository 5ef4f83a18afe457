"""The paper's Taxi instances (Appendix F), drawn from a table of trips."""

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Floats, Ints
from matchgym.core.instance import Instance
from matchgym.workloads.tables.dates import DAY
from matchgym.workloads.trips.loading import Trips

GRID = 300


def _shuffled_within_ties(times: Ints, first: int, last: int, rng: np.random.Generator) -> Ints:
    """Positions `first` to `last` − 1 of the sorted `times`, after equal times have been shuffled."""
    low = np.searchsorted(times, times[first])
    high = np.searchsorted(times, times[last - 1], side="right")
    order: Ints = low + np.lexsort((rng.random(high - low), times[low:high]))
    return order[first - low : last - low]


class TaxiSampler:
    """Draws a time T; the last n drop-offs by T are the servers, the first n pick-ups from T the requests.

    T is uniform over those points of the 5-minute grid, on days with trips, that have enough of both.
    `Trips` come in an order of their own, so a draw does not depend on the order of a file's rows.
    """

    def __init__(self, trips: Trips, n: int) -> None:
        self.n = n
        by_end = np.argsort(trips.end, kind="stable")
        self.starts = trips.start
        self.pickups = trips.pickup
        self.ends = trips.end[by_end]
        self.dropoffs = trips.dropoff[by_end]
        grid = (np.unique(trips.start // DAY)[:, None] * DAY + np.arange(0, DAY, GRID)).ravel()
        ended = np.searchsorted(self.ends, grid, side="right")
        largest = np.minimum(ended, len(trips) - np.searchsorted(self.starts, grid))
        self.times = grid[largest >= n]
        if len(self.times) == 0:
            most = int(largest.max(initial=0))
            fix = f"use n ≤ {most}, or more trips" if most else "use more trips"
            raise InputError(
                f"too few trips for n = {n}: among the {len(trips):,} usable ones, no moment has {n} ended "
                f"before it and {n} starting after it; {fix}"
            )

    def _window(self, time: int) -> tuple[int, int]:
        """How many trips have ended by this time, and how many have started before it."""
        return int(np.searchsorted(self.ends, time, side="right")), int(np.searchsorted(self.starts, time))

    def moment(self, time: int) -> int:
        """A number that is equal for the times that draw on the same trips."""
        return sum(self._window(time))

    def draw(self, rng: np.random.Generator) -> Instance:
        """One instance, with Manhattan distance in degrees."""
        time = int(self.times[rng.integers(len(self.times))])
        ended, waiting = self._window(time)
        servers = self.dropoffs[_shuffled_within_ties(self.ends, ended - self.n, ended, rng)]
        requests = self.pickups[_shuffled_within_ties(self.starts, waiting, waiting + self.n, rng)]
        return Instance("manhattan", servers, requests, start_time=time)


class TripHistory:
    """The pick-ups of other days, looked up by time of day."""

    def __init__(self, trips: Trips, n: int) -> None:
        if len(trips) == 0:
            raise InputError("the history has no usable trips; give another file")
        order = np.argsort(trips.start % DAY, kind="stable")
        self.clock = trips.start[order] % DAY
        self.pickups = trips.pickup[order]
        self.count = min(len(trips), 2 * n * len(np.unique(trips.start // DAY)))

    def at(self, time: int) -> Floats:
        """About 2n pick-ups a day from this time of day on, with all that tie with the last of them."""
        first = int(np.searchsorted(self.clock, time % DAY))
        last = (first + self.count - 1) % len(self.clock)
        ties = int(np.searchsorted(self.clock, self.clock[last], side="right")) - 1 - last
        return self.pickups.take(np.arange(first, first + self.count + ties), axis=0, mode="wrap")
