"""The algorithm of Shin and Vajanopath as an ordinary policy, in plain NumPy and SciPy. Copy it and change it.

It pays what the `parsimonious` baseline pays wherever the cheapest matchings are unique.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

import matchgym


def first_partner(rows, servers):
    """Match each row of distances with one of the servers at least cost. Return the first row's server."""
    servers = sorted(servers)
    _, columns = linear_sum_assignment(np.array(rows)[:, servers])
    return servers[columns[0]]


class Comp:
    """The subroutine. It takes the one server that the optimum of its requests so far has newly used."""

    def __init__(self, servers):
        self.servers = np.array(sorted(servers))
        self.rows = []
        self.used = set()

    def serve(self, row):
        self.rows.append(row[self.servers])
        _, columns = linear_sum_assignment(self.rows)
        (server,) = set(self.servers[columns]) - self.used
        self.used.add(server)
        return server


class FromScratch:
    """Queries in rounds k, 2k, ..., and follows virtual predictions in the rounds between."""

    def reset(self, setting, rng):
        self.setting = setting
        self.k = setting.rule.period(setting.rounds)
        self.servers = set(range(setting.n))
        self.predicted = set()  # P_{t-1}
        self.subroutine = Comp(self.servers)

    def act(self, obs):
        t = obs["round"].item()
        row = obs["distances"]
        answered = obs["prediction_round"].item() == t
        if not answered and t % self.k == 0 and t < self.setting.rounds and obs["action_mask"][-1]:
            return self.setting.n  # The query action.

        # Algorithm 2: P_t is the oracle's answer, or P_{t-1} and the subroutine's choice.
        if answered:
            prediction = set(np.flatnonzero(obs["prediction"]))
            self.subroutine = Comp(self.servers - prediction)
        else:
            prediction = self.predicted | {self.subroutine.serve(row)}

        used = set(np.flatnonzero(obs["available"] == 0))
        server = self.follow(row, prediction, used)
        self.predicted = prediction
        return server

    def follow(self, row, prediction, used):
        """Algorithm 1, Follow the Prediction. In both matchings, a server on both sides matches itself."""
        between = self.setting.server_distances

        # 1. Match P_{t-1} and the request with P_t. p is the request's partner.
        leaving = sorted(self.predicted - prediction)
        p = first_partner([row, *between[leaving]], prediction - self.predicted)

        # 2. Match the servers outside P_{t-1} with the really free ones. The partner of p serves.
        if p not in used:
            return p
        others = sorted(used - self.predicted - {p})
        return first_partner(between[[p, *others]], self.predicted - used)


if __name__ == "__main__":
    runs = matchgym.evaluate(
        "Uniform", [FromScratch(), "parsimonious"], episodes=20, separation=10, noise=0.05
    )
    print(matchgym.summarize(runs)[["policy", "ratio", "queries"]])
