import numpy as np
import pytest

from matchgym.views.regrets import Hindsight

from helpers import cheapest, with_and_without_spare_servers


def test_each_regret_is_what_solving_again_gives_and_what_serving_then_costs():
    rng = np.random.default_rng(0)
    for instance in with_and_without_spare_servers(2):
        table = instance.distances()
        hindsight = Hindsight.of(table)
        available = np.ones(instance.n, np.int8)
        for request in range(instance.rounds):
            free = np.flatnonzero(available)
            later = table[request + 1 :]
            totals = np.array([table[request, s] + cheapest(later[:, free[free != s]]) for s in free])
            regrets = hindsight.regrets(request, available)
            assert regrets[free] == pytest.approx(totals - totals.min(), abs=1e-11 * table.max())
            assert np.isnan(regrets[available == 0]).all()
            server = rng.choice(free)
            assert hindsight.serve(request, server) == regrets[server]
            available[server] = 0
