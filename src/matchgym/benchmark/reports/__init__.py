"""Results as tables, charts and pages.

Start at `bench.py`, which puts `tables.py` and `charts.py` on an `html_page.py`.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.benchmark.reports.side_by_side import Comparison

__all__ = ["Comparison"]
__getattr__ = lazy_names(__name__)
