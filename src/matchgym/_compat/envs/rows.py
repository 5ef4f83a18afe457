"""`Rows` is now `EpisodeBatch`."""

import matchgym._compat.envs.board  # noqa: F401
from matchgym._compat._renaming import old_attributes, old_methods
from matchgym.envs._batch.episodes import EpisodeBatch

NEW_NAMES = {"board": "state", "crew": "threads", "rows": "slots", "rulings": "servers"}

old_attributes(EpisodeBatch, board="state", crew="threads")


class Rows(old_methods(EpisodeBatch, **NEW_NAMES)):  # type: ignore[misc]
    pass
