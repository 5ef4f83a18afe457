"""Real trips: reading them, drawing Taxi's instances from them, and downloading a day of Chicago's.

Start at `loading.py`. It finds the `columns.py`, reads the `rows.py`, and returns a `table.py`.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.workloads.trips.download import download_day
    from matchgym.workloads.trips.table import TripReport, Trips

__all__ = ["TripReport", "Trips", "download_day"]
__getattr__ = lazy_names(__name__, also="loading")
