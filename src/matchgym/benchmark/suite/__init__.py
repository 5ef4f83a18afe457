"""The standard suite: frozen tasks, a score for each, and intervals that cover training seeds.

Start at `tasks.py`. `study.py` plays the tasks, as the `_jobs.py` of each of the `_methods.py`. `_card.py` ranks
what was played by the `scores.py`, and `tables.py` and `report.py` show it. `_saved.py` joins saved results,
`_cache.py` keeps the baselines' episodes, and `_rows.py` and `_verification.py` serve the leaderboard.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.benchmark.suite._card import Card
    from matchgym.benchmark.suite._saved import compare
    from matchgym.benchmark.suite._verification import verify
    from matchgym.benchmark.suite.study import run_suite
    from matchgym.benchmark.suite.tasks import SUITES, TASKS, VERSION

__all__ = ["SUITES", "TASKS", "VERSION", "Card", "compare", "run_suite", "verify"]
__getattr__ = lazy_names(__name__)
