"""`check_batch` is now `check_capacity`."""

from matchgym._compat._renaming import with_old_parameters
from matchgym.envs._batch.capacity import check_capacity

check_batch = with_old_parameters(check_capacity, task="config")
