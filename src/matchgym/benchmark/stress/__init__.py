"""Policies against every adversary, beside the proven bounds.

- `study.py`: `stress` itself. Start here. It makes a `plan.py` (with `_own.py`), and runs each `trial.py` in it.
- `_chase_search.py` and `search.py`: the searches, at full size and on small instances.
- `table.py`, `_verdict.py`: the result in words.
- `report.py`: what `--out` writes, with `_figures.py` and `_worst.py`.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.benchmark.stress._verdict import verdict_lines
    from matchgym.benchmark.stress.search import Scorer

__all__ = ["Scorer", "verdict_lines"]
__getattr__ = lazy_names(__name__, also="study")
