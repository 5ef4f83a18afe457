"""The environment, its batched form, its request sources and its pictures.

Start at `env.py`. `task.py` checks its arguments, `referee.py` has the rules of a step, `source.py` says
where requests come from, and `catalogue.py` lists the ids.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.envs.catalogue import register
    from matchgym.envs.env import MatchingEnv
    from matchgym.envs.fixed import FixedSource
    from matchgym.envs.source import Episode, Extent, Source, Terms
    from matchgym.envs.vector import MatchingVectorEnv

__all__ = [
    "Episode",
    "Extent",
    "FixedSource",
    "MatchingEnv",
    "MatchingVectorEnv",
    "Source",
    "Terms",
    "register",
]
__getattr__ = lazy_names(__name__)
