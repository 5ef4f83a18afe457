"""`Task` is now `Config`."""

from matchgym.envs._config import RENDER_MODES as RENDER_MODES
from matchgym.envs._config import Config
from matchgym.envs._config import SourceLike as SourceLike
from matchgym.envs._config import observation_space as observation_space

Task = Config
