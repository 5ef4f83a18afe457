"""Policies against every adversary, beside the proven bounds.

Start at `study.py`: it makes a `plan.py`, and runs each `trial.py` in it.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.benchmark.stress.search import Scorer

__all__ = ["Scorer"]
__getattr__ = lazy_names(__name__, also="study")
