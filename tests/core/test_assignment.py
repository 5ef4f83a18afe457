import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from matchgym.baselines import NetCost
from matchgym.core.assignment import removal_costs, solve, total
from matchgym.core.optimum import Optimum
from matchgym.core.sets import set_distance

from helpers import cheapest, custom, nasty, nasty_instances


def test_our_optimum_equals_scipys():
    larger = [nasty(kind, np.random.default_rng(1), 130) for kind in ("plane", "line", "grid", "shared")]
    for instance in nasty_instances(40) + larger:
        optimum = Optimum(instance)
        assert sorted(optimum.matching) == list(range(instance.n))
        assert optimum.cost == pytest.approx(cheapest(instance.distances()), rel=1e-12, abs=0)


def test_the_scipy_optimum_is_scipys_very_matching():
    for instance in nasty_instances(5):
        expected = linear_sum_assignment(instance.distances())[1]
        assert Optimum(instance, "scipy").matching.tolist() == expected.tolist()


def test_the_canonical_optimum_on_a_line_is_sorted():
    instance = nasty("line", np.random.default_rng(0), 40)
    partners = instance.servers[Optimum(instance).matching, 0]
    assert (np.diff(partners[np.argsort(instance.requests[:, 0])]) > 0).all()


def test_ties_go_to_the_lowest_index():
    assert solve(np.ones((3, 5))).tolist() == [0, 1, 2]


def test_rectangular_matchings_and_removal_costs():
    for instance in nasty_instances(10):
        cost = instance.distances()[1:]
        base = cheapest(cost)
        assert total(cost, solve(cost)) == pytest.approx(base, rel=1e-12, abs=0)
        expected = [cheapest(np.delete(cost, j, axis=1)) - base for j in range(instance.n)]
        found = removal_costs(cost, np.arange(len(cost)))
        assert found == pytest.approx(expected, abs=1e-12 * instance.distances().max())


def test_common_servers_cancel_in_a_set_distance():
    rng = np.random.default_rng(0)
    for instance in nasty_instances(10):
        between, n = instance.geometry().distances, instance.n
        these = (np.arange(n) < rng.integers(n + 1)).astype(np.int8)
        these, those = rng.permutation(these), rng.permutation(these)
        expected = cheapest(between[these == 1][:, those == 1])
        assert set_distance(between, these, those) == pytest.approx(expected, rel=1e-9, abs=0)


def _paths(distances, request, partner_of, gamma):
    """(net cost, edges, end) of every augmenting path from the request."""
    free = [s for s in range(distances.shape[1]) if s not in partner_of]
    for length in range(len(partner_of) + 1):
        for through in itertools.permutations(partner_of, length):
            rows = [request, *(partner_of[s] for s in through)]
            inside = sum(distances[partner_of[s], s] for s in through)
            for end in free:
                yield gamma * distances[rows, [*through, end]].sum() - inside, 2 * length + 1, end


@pytest.mark.parametrize("gamma", [1, 3])
def test_the_net_cost_step_equals_brute_force(gamma):
    exact = ["grid", "zero", "graph", "star", "exponential"]
    for kind in [*exact, "plane", "line", "tiny", "huge", "shared"]:
        rng = np.random.default_rng(2)
        for _ in range(12):
            instance = nasty(kind, rng, int(rng.integers(1, 7)))
            distances, env, algorithm = instance.distances(), custom(instance), NetCost(gamma)
            env.reset(seed=0)
            algorithm.reset(env.setting, rng)
            before = {}
            for t in range(instance.n):
                paths = list(_paths(distances, t, before, gamma))
                end = algorithm.serve(distances[t])
                after = {s: int(r) for s, r in enumerate(algorithm.offline.row_of) if r >= 0}
                gained, lost = after.items() - before.items(), before.items() - after.items()
                net = gamma * sum(distances[r, s] for s, r in gained) - sum(distances[r, s] for s, r in lost)
                assert after.keys() - before.keys() == {end}
                assert net == pytest.approx(min(paths)[0], abs=1e-12 * distances.max())
                if kind in exact and kind != "zero":  # Whole-number distances: ties are exact.
                    assert (net, len(gained) + len(lost)) == min(paths)[:2]
                before = after
