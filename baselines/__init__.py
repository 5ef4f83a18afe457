"""Online matching algorithms. Each is a policy, and they compose: `Combine(Parsimonious(Robust()), Greedy())`.

Each algorithm has a file. Start at `algorithm.py`, their base, then read `greedy.py` and `parsimonious.py`.
`registry.py` gives them their names. `_identity.py`, `_stepping.py` and `_replay.py` are plumbing that a
reader may skip.
"""

from matchgym._runtime.exports import lazy_names
from matchgym.baselines._adaptive import Adaptive
from matchgym.baselines.algorithm import Algorithm, Guarantee, SimpleAlgorithm
from matchgym.baselines.combine import Combine
from matchgym.baselines.direct import Direct
from matchgym.baselines.greedy import Greedy
from matchgym.baselines.guarded import Guarded
from matchgym.baselines.guarded_v1 import GuardedV1
from matchgym.baselines.harmonic import Harmonic
from matchgym.baselines.hst import HSTGreedy, HSTReassign
from matchgym.baselines.learned import Learned, LearnedV1, LearnedV2
from matchgym.baselines.net_cost import NetCost, Permutation, Robust
from matchgym.baselines.online_optimum import OnlineOptimum
from matchgym.baselines.parsimonious import FollowThePrediction, Parsimonious
from matchgym.baselines.planner import Planner
from matchgym.baselines.random import Random
from matchgym.baselines.registry import BASELINES, make_policy
from matchgym.baselines.soar import Soar

__all__ = [
    "BASELINES",
    "Adaptive",
    "Algorithm",
    "Combine",
    "Direct",
    "FollowThePrediction",
    "Greedy",
    "Guarantee",
    "Guarded",
    "GuardedV1",
    "HSTGreedy",
    "HSTReassign",
    "Harmonic",
    "Learned",
    "LearnedV1",
    "LearnedV2",
    "NetCost",
    "OnlineOptimum",
    "Parsimonious",
    "Permutation",
    "Planner",
    "Random",
    "Robust",
    "SimpleAlgorithm",
    "Soar",
    "make_policy",
]
__getattr__ = lazy_names(__name__)
