"""`StarRows` is now `StarBatch`."""

from matchgym._compat._renaming import old_methods
from matchgym._compat.envs.rows import NEW_NAMES
from matchgym.adversaries.star import StarBatch


class StarRows(old_methods(StarBatch, **NEW_NAMES)):  # type: ignore[misc]
    pass
