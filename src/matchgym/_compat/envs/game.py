"""`Game` is now `BatchDynamics`."""

from matchgym._compat._renaming import old_attributes, old_methods, with_old_parameters
from matchgym._compat.core.crew import ALONE
from matchgym._compat.envs.rows import Rows
from matchgym._runtime.threads import Threads
from matchgym.envs._batch.dynamics import BatchDynamics
from matchgym.envs._config import Config

old_attributes(BatchDynamics, task="config", crew="threads", board="state", rows="episodes", nearest="view")
BatchDynamics.figures = with_old_parameters(BatchDynamics.results, rows="slots")  # type: ignore[attr-defined]


class Game(old_methods(BatchDynamics, rows="slots")):  # type: ignore[misc]
    def __init__(self, task: Config, size: int, crew: Threads = ALONE, *, compiled: bool = True) -> None:
        super().__init__(task, size, crew)
        if not compiled:
            self.episodes = Rows(self.state, crew)
