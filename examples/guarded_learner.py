"""A worst-case guarantee for policies that have none: guard them with one that has.

`Guarded(A, B)` costs at most 17 times the cheaper of the two, and `permutation` at most (2n − 1)·OPT.
`learned-v1` is built that way.
"""

import matchgym
from matchgym.baselines import Guarded, LearnedV1, Permutation, Planner

policies = {
    "permutation": Permutation(),
    "learned-v1": LearnedV1(),
    "planner": Planner(),
    "guarded planner": Guarded(Planner(), Permutation()),
}

for env, n in (("Plane", 40), ("GreedyTrap", 30)):
    runs = matchgym.evaluate(env, policies, episodes=20, n=n)
    print(f"{env}, n = {n}; a guarded policy's ratio is provably at most {17 * (2 * n - 1)}")
    print(matchgym.summarize(runs)[["policy", "ratio", "ratio_max"]].round(3), end="\n\n")
