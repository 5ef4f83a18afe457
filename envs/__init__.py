"""The environment, the sources of its requests, its batched form and its pictures.

Start at `env.py`, and read what a step does in `_dynamics.py`. `source.py` says where requests come from, and
`catalogue.py` lists the ids. `vector.py` and `_batch/` only make the same thing faster, and can be skipped.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.envs._adaptive import AdaptiveSource, Play
    from matchgym.envs.catalogue import register
    from matchgym.envs.env import MatchingEnv
    from matchgym.envs.fixed import FixedSource
    from matchgym.envs.source import Episode, Extent, Source, Terms
    from matchgym.envs.vector import MatchingVectorEnv

__all__ = [
    "AdaptiveSource",
    "Episode",
    "Extent",
    "FixedSource",
    "MatchingEnv",
    "MatchingVectorEnv",
    "Play",
    "Source",
    "Terms",
    "register",
]
__getattr__ = lazy_names(__name__)
