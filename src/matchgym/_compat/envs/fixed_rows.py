"""`FixedRows` is now `FixedEpisodeBatch`."""

from matchgym._compat._renaming import old_methods, with_old_parameters
from matchgym._compat.envs.rows import NEW_NAMES
from matchgym.envs._batch.fixed_episodes import FixedEpisodeBatch
from matchgym.envs._batch.fixed_episodes import Places as Places


class FixedRows(old_methods(FixedEpisodeBatch, **NEW_NAMES)):  # type: ignore[misc]
    suits = staticmethod(with_old_parameters(FixedEpisodeBatch.suits, board="state"))
