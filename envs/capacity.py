"""How large a batch may be. The estimates are rough, and refuse only what is far out of reach."""

import os

from matchgym._runtime.errors import InputError
from matchgym.envs.fixed import FixedSource
from matchgym.envs.task import Task

_HOUR = 3600
#: An optimum off the line takes about this many seconds for each n³.
_SOLVE = 5e-11
_ASSUMED_MEMORY = 16e9


def _memory() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows has no such call.
        return _ASSUMED_MEMORY


def check_batch(task: Task, size: int, tables: int = 0) -> None:
    """Refuse a batch that cannot fit, or take under an hour to reset. A row holds `tables` more of n × n."""
    n, low, fixed = task.n, task.source.extent.low, isinstance(task.source, FixedSource)
    dimensions = 0 if low is None else len(low)
    tables += fixed * (
        bool(task.terms.noise or task.terms.forecast_noise) + 2 * (task.terms.oracle is not None)
    )
    tables += task.regret + (task.view is not None)
    memory = 4_000 + 10_000 * dimensions + n * (100 + 100 * dimensions) + 8 * tables * n**2
    seconds = 1e-4 + _SOLVE * n**3 * (fixed and (dimensions != 1 or task.terms.optimum != "canonical"))
    most = int(min(_memory() / memory, _HOUR / seconds))
    if size > most:
        need = (
            f"{size * memory / 1e9:,.0f} GB"
            if size * memory > _memory()
            else f"{size * seconds / _HOUR:,.1f} hours to reset"
        )
        raise InputError(
            f"{size:,} environments of n = {n:,} need about {need}; give at most {most:,}, or a smaller n"
        )
