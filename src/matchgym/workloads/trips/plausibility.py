"""Whether the coordinates of trips are what they claim to be: degrees of longitude and latitude."""

import numpy as np

from matchgym.core.arrays import Bools, Floats
from matchgym.core.errors import InputError

#: The largest longitude and latitude, for a pick-up and a drop-off.
LIMITS = np.array([180, 90, 180, 90])
#: A place this many degrees from the median one is pointed out.
FAR = 2


def out_of_range(places: Floats) -> Bools:
    """Which rows of pick-up and drop-off are not on Earth."""
    return np.asarray((np.abs(places) > LIMITS).any(axis=1))


class PlaceSurvey:
    """Counts the rows that look like something other than degrees, and refuses a file of mostly such."""

    def __init__(self) -> None:
        self._rows = 0
        self._faults: dict[str, tuple[int, str]] = {}

    def add(self, places: Floats) -> None:
        """Take in rows of four finite coordinates."""
        self._rows += len(places)
        size, outside = np.abs(places), out_of_range(places)
        whole = (places % 1 == 0).all(axis=1)
        pickup, dropoff = places[:, :2] / 2, places[:, 2:] / 2
        apart = np.abs(pickup - dropoff).sum(axis=1) > 5 * FAR
        signs = {
            "are look-up codes, not degrees; replace each code with its coordinate from the data set's "
            "look-up table": whole & (size.max(axis=1, initial=0) < 10**5),
            "have longitude and latitude swapped; name the columns the right way round with --columns": (
                (outside & ~out_of_range(places[:, ::-1]))
                | (apart & (np.abs(pickup - dropoff[:, ::-1]).sum(axis=1) < FAR))
            ),
            "are projected (metres or feet) or have lost their decimal mark; convert them to degrees of "
            "longitude and latitude (WGS 84)": outside,
        }
        for fault, where in signs.items():
            count, example = self._faults.get(fault, (0, ""))
            if where.any() and not example:
                example = "{:.10g}, {:.10g}".format(*places[where.argmax(), :2])
            self._faults[fault] = count + int(where.sum()), example

    def check(self) -> None:
        """Raise if most rows have one of the faults."""
        for fault, (count, example) in self._faults.items():
            if 2 * count > self._rows:
                raise InputError(f"the coordinates (such as {example}) {fault}")


def doubts(places: Floats) -> list[str]:
    """Notes on usable places that may still distort distances."""
    notes = []
    if len(places):
        far = int((np.abs(places - np.median(places, axis=0)) > FAR).any(axis=1).sum())
        if far:
            notes.append(
                f"{far:,} of the usable trips have a place over {FAR}° from the median one; they are kept, "
                "and dominate the cost of an instance that draws one"
            )
        if (places.round(2) == places).all():
            notes.append("coordinates have at most two decimals, about a kilometre; were they rounded?")
    return notes
