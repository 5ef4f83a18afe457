"""Results as tables, charts and pages.

Start at `_writer.py`, which fills the `templates/` for every study. `tables.py` makes the text cells and
`charts.py` the charts. `bench.py` is the shortest report, and `side_by_side.py` draws one episode.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.benchmark.reports.side_by_side import Comparison

__all__ = ["Comparison"]
__getattr__ = lazy_names(__name__)
