"""How large a batch may be. The estimates are rough, and refuse only what is far out of reach."""

import os

from matchgym._runtime.errors import InputError
from matchgym.envs._config import Config
from matchgym.envs.fixed import FixedSource

_HOUR = 3600
#: An optimum off the line takes about this many seconds for each n³.
_SOLVE = 5e-11
_ASSUMED_MEMORY = 16e9


def _memory() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows has no such call.
        return _ASSUMED_MEMORY


def check_capacity(config: Config, size: int, tables: int = 0) -> None:
    """Refuse a batch that cannot fit, or takes over an hour to reset. Each slot holds `tables` more of n × n."""
    n = config.n
    terms = config.terms
    seconds = 1e-4
    if isinstance(config.source, FixedSource):
        if terms.noise or terms.forecast_noise:
            tables += 1
        if terms.oracle is not None:
            tables += 2
        if config.dimensions != 1 or terms.optimum != "canonical":
            seconds += _SOLVE * n**3
    if config.needs_regrets:
        tables += 1
    if config.view is not None:
        tables += 1
    memory = 4_000 + 10_000 * config.dimensions + 100 * n * (1 + config.dimensions) + 8 * tables * n**2

    most = int(min(_memory() / memory, _HOUR / seconds))
    if size <= most:
        return
    need = f"{size * seconds / _HOUR:,.1f} hours to reset"
    if size * memory > _memory():
        need = f"{size * memory / 1e9:,.0f} GB"
    raise InputError(
        f"{size:,} environments of n = {n:,} need about {need}; give at most {most:,}, or a smaller n"
    )
