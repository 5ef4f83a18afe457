"""The attributes that `MatchingVectorEnv` had."""

import matchgym._compat.envs.game  # noqa: F401
from matchgym._compat._renaming import old_attributes
from matchgym.envs.vector import MatchingVectorEnv

old_attributes(MatchingVectorEnv, task="config", game="dynamics", board="dynamics.state")
