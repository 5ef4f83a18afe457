"""A policy of one's own beside the baselines.

From the command line: matchgym bench --policy examples/own_policy.py:Uncrowded --policy greedy
"""

import numpy as np

import matchgym


class Uncrowded:
    """Greedy, but it spares a server that has few free neighbours: later requests may need it."""

    def reset(self, setting, rng):
        between = setting.server_distances
        self.reach = between.mean() / 2
        self.closeness = np.exp(-between / self.reach)

    def act(self, obs):
        share_free = self.closeness @ obs["available"] / self.closeness.sum(axis=1)
        price = obs["distances"] - 2 * self.reach * share_free
        return int(np.where(obs["available"], price, np.inf).argmin())


if __name__ == "__main__":
    runs = matchgym.evaluate("matchgym/Plane-v0", [Uncrowded(), "greedy", "permutation"], episodes=200)
    print(matchgym.summarize(runs)[["policy", "ratio", "ratio_low", "ratio_high"]].round(3))
