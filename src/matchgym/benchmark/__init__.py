"""Measuring policies. Start at `evaluation.py` and `summary.py`.

`_runner/` plays the episodes and keeps them, `reports/` shows them, and each larger study has a folder of its own.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.benchmark.speed.study import measure_speed
    from matchgym.benchmark.training import Trained

__all__ = ["Trained", "measure_speed"]
__getattr__ = lazy_names(__name__)
