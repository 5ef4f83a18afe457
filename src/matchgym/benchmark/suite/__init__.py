"""The standard suite: frozen tasks, a score for each, and intervals that cover training seeds.

Start at `tasks.py`. `study.py` plays them, `scores.py` ranks what was played, and `report.py` shows it.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.benchmark.suite.scores import Card
    from matchgym.benchmark.suite.study import compare, run_suite
    from matchgym.benchmark.suite.tasks import TASKS, VERSION

__all__ = ["TASKS", "VERSION", "Card", "compare", "run_suite"]
__getattr__ = lazy_names(__name__)
