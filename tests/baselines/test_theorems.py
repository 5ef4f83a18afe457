"""The guarantees, on small nasty metrics and with arbitrary wrong predictions."""

import numpy as np
import pytest

import matchgym
from matchgym import Instance, make_policy
from matchgym.adversaries.search import search
from matchgym.baselines import (
    Combine,
    Direct,
    Greedy,
    Guarded,
    GuardedV1,
    Harmonic,
    HSTGreedy,
    HSTReassign,
    Learned,
    NetCost,
    Parsimonious,
    Permutation,
    Planner,
    Random,
    Robust,
)
from matchgym.baselines.embedding import embed
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark._runner.fast.replay import Replay
from matchgym.benchmark._runner.rollout import rollout
from matchgym.core.optimum import competitive_ratio

from helpers import (
    any_rule,
    arbitrary_oracle,
    at_most,
    cheapest,
    custom,
    nasty,
    servers_chosen,
    trace,
    with_and_without_spare_servers,
)


@pytest.mark.parametrize("gamma", [1, 3])
def test_adherence_and_strong_competitiveness_hold_in_every_round(gamma):
    for instance in with_and_without_spare_servers(15):
        distances = instance.distances()
        chosen = servers_chosen(trace(custom(instance), NetCost(gamma))[0])
        for t in range(1, instance.rounds + 1):
            best = cheapest(distances[:t])
            assert at_most(cheapest(distances[:t, chosen[:t]]), gamma * best)
            if gamma == 1:
                assert at_most(distances[range(t), chosen[:t]].sum(), (2 * t - 1) * best)


def test_hst_reassign_is_optimal_in_its_tree_in_every_round():
    for seed, instance in enumerate(
        [*with_and_without_spare_servers(15), nasty("plane", np.random.default_rng(0), 40)]
    ):
        policy = HSTReassign()
        chosen = servers_chosen(trace(custom(instance), policy, seed)[0])
        in_tree = policy.tree.distances()[instance.distances().argmin(axis=1)]
        for t in range(1, instance.rounds + 1):
            assert at_most(cheapest(in_tree[:t, chosen[:t]]), cheapest(in_tree[:t]))


def test_on_a_2_hst_the_tree_is_the_metrics_own():
    env = make_env("Tree", n=40)
    for seed in range(10):
        policy = HSTReassign()
        chosen = servers_chosen(trace(env, policy, seed)[0])
        true, tree = env.setting.server_distances.ravel(), policy.tree.distances().ravel()
        assert np.array_equal(
            np.unique(true, return_inverse=True)[1], np.unique(tree, return_inverse=True)[1]
        )
        distances = env.played().distances()
        assert all(cheapest(distances[:t, chosen[:t]]) == cheapest(distances[:t]) for t in range(1, 41))


def test_the_tree_never_shortens_a_distance():
    rng = np.random.default_rng(0)
    for instance in with_and_without_spare_servers(20):
        between = instance.geometry().distances
        tree = embed(between, rng).distances()
        assert (tree >= between * (1 - 1e-12)).all()
        assert np.array_equal(tree == 0, between == 0)
        assert (tree[:, None, :] <= np.maximum(tree[:, :, None], tree[None])).all()


def test_the_tree_stretches_logarithmically_on_average():
    between, rng = nasty("plane", np.random.default_rng(0), 40).geometry().distances, np.random.default_rng(1)
    mean = np.mean([embed(between, rng).distances() for _ in range(200)], axis=0)
    assert (mean <= 16 * (np.log(40) + 1) * between).all()


def test_hst_greedy_takes_a_nearest_free_server_in_the_tree():
    for seed, instance in enumerate(with_and_without_spare_servers(5)):
        policy = HSTGreedy()
        for obs, action in trace(custom(instance), policy, seed)[0]:
            in_tree = policy.tree.distances()[obs["distances"].argmin()]
            assert in_tree[action] == in_tree[obs["available"] == 1].min()


def test_harmonic_goes_either_way_with_odds_inverse_to_distance():
    env = custom(Instance.from_points([-2, -1, 3, 4], [0, 9, 9, 9]))
    firsts = [trace(env, Harmonic(), seed)[0][0][1] for seed in range(1000)]
    assert set(firsts) == {1, 2}
    assert firsts.count(1) / 1000 == pytest.approx(0.75, abs=0.045)


def test_greedy_takes_the_nearest_free_server_with_the_lowest_index():
    for instance in with_and_without_spare_servers(5):
        for obs, action in trace(custom(instance), Greedy())[0]:
            assert action == np.where(obs["available"], obs["distances"], np.inf).argmin()


def _error_by_scipy(env, steps):
    between, matching = env.setting.server_distances, env.played().matching
    fresh = [obs for obs, _ in steps if obs["prediction_round"] == obs["round"]]
    return sum(cheapest(between[obs["prediction"] == 1][:, matching[: obs["round"][0]]]) for obs in fresh)


@pytest.mark.parametrize("name", ["ftp", "parsimonious", "direct"])
@pytest.mark.parametrize("oracle", [None, arbitrary_oracle, "noise"])
def test_followers_stay_within_their_bound(name, oracle):
    rng = np.random.default_rng(3)
    for seed, instance in enumerate(with_and_without_spare_servers(12)):
        k = 1 if name == "ftp" else int(rng.integers(1, 6))
        noisy = {"noise": float(instance.distances().mean())} if oracle == "noise" else {"oracle": oracle}
        env = custom(instance, separation=k, **noisy)
        steps, info = trace(env, make_policy(name), seed)
        error, best = _error_by_scipy(env, steps), cheapest(instance.distances())
        assert info["prediction_error"] == pytest.approx(error, rel=1e-9, abs=0)
        assert info["queries"] == (instance.rounds - 1) // k
        assert at_most(info["cost"], (2 * k - 1) * best + 2 * k * error)


def test_ftp_pays_at_most_the_sum_of_its_jumps():
    for seed, instance in enumerate(with_and_without_spare_servers(10)):
        env = custom(instance, separation=1, oracle=arbitrary_oracle)
        _, info = trace(env, make_policy("ftp"), seed)
        between, distances, n = env.setting.server_distances, instance.distances(), instance.rounds
        sets = {0: np.zeros(instance.n), **env.episode.answers}
        sets[n] = sets[n - 1].copy()
        sets[n][np.where(sets[n], np.inf, distances[-1]).argmin()] = 1
        jumps = [
            np.vstack([distances[t - 1], between[sets[t - 1] == 1]])[:, sets[t] == 1] for t in range(1, n + 1)
        ]
        assert at_most(info["cost"], sum(map(cheapest, jumps)))


@pytest.mark.parametrize("follower", [Parsimonious, Direct])
@pytest.mark.parametrize(
    "subroutine", [Random, Greedy, Permutation, Robust, HSTReassign, HSTGreedy, Harmonic]
)
def test_any_subroutine_runs_under_any_rule_with_every_query_granted(follower, subroutine):
    rng = np.random.default_rng(4)
    for seed, instance in enumerate(with_and_without_spare_servers(10, kinds=["line", "exponential"])):
        rule, n = any_rule(rng), instance.rounds
        steps, info = trace(custom(instance, oracle=arbitrary_oracle, **rule), follower(subroutine()), seed)
        floor = max(rule.get("cooldown", 1), -(-n // (rule.get("budget", n) + 1))) if rule else n
        k = next(k for k in range(floor, 99) if k % rule.get("separation", 1) == 0)
        assert [obs["round"][0] for obs, action in steps if action == instance.n] == list(range(k, n, k))
        assert info["invalid_actions"] == 0


def test_without_queries_a_follower_is_its_subroutine():
    runs = matchgym.evaluate("Plane", ["robust", Parsimonious(Robust()), Direct(Robust())], 5, n=30)
    assert runs.groupby("episode")["cost"].nunique().eq(1).all()


PAIRS = [
    (Parsimonious, Greedy),
    (Random, Permutation),
    (Greedy, Random),
    (Direct, HSTReassign),
    (Learned, Direct),
]


@pytest.mark.parametrize(("first", "second"), PAIRS)
@pytest.mark.parametrize(
    ("combine", "factor"),
    [
        (Combine, 9),
        (Guarded, 17),
        (lambda a, b: Guarded(a, b, slack=0), 9),
        (GuardedV1, 17),
        (lambda a, b: GuardedV1(a, b, slack=0), 9),
    ],
)
def test_combinations_stay_within_their_factor(first, second, combine, factor):
    rng = np.random.default_rng(5)
    for seed, instance in enumerate(with_and_without_spare_servers(8)):
        policy = combine(first(), second())
        _, info = trace(custom(instance, oracle=arbitrary_oracle, **any_rule(rng)), policy, seed)
        assert info["invalid_actions"] == 0
        assert at_most(info["cost"], factor * min(policy.shadow_costs))


@pytest.mark.parametrize("combine", [Combine, Guarded])
def test_shadow_costs_are_the_parts_own(combine):
    env = make_env("Plane", n=30, separation=4, noise=0.2)
    for seed in range(5):
        policy = combine(Direct(), Learned())
        rollout(env, policy, seed)
        assert policy.shadow_costs == tuple(rollout(env, part(), seed).cost for part in (Direct, Learned))


def test_combine_changes_leader_when_the_papers_limits_are_passed():
    # The first part always takes the far server of a pair, at cost 0.75; the second the near one, for nothing.
    instance = Instance.from_points(
        [0, 0.75, 10, 10.75, 20, 20.75, 30, 30.75], [0, 10, 20, 30, 0, 10, 20, 30]
    )
    parts = [
        lambda obs, order=order: order[obs["round"][0] - 1]
        for order in ([1, 3, 5, 7, 0, 2, 4, 6], [0, 2, 4, 6, 1, 3, 5, 7])
    ]
    chosen = servers_chosen(trace(custom(instance), Combine(*parts, unit=1))[0])
    assert chosen[:4] == [1, 3, 4, 6]  # 2.25 > 2 ends phase 1 before the third request is served.
    assert servers_chosen(trace(custom(instance), Combine(*parts))[0])[:4] == [0, 2, 4, 6]


@pytest.mark.parametrize("name", ["comb-greedy", "guarded", "planner", "learned", "hst-reassign"])
def test_choices_do_not_depend_on_the_unit_of_distance(name):
    base = nasty("plane", np.random.default_rng(6), 40)
    choices = []
    for scale in (2.0**-30, 1, 2.0**30):
        env = custom(
            Instance.from_points(base.servers * scale, base.requests * scale), separation=5, noise=0.1 * scale
        )
        choices.append(servers_chosen(trace(env, make_policy(name))[0]))
    assert choices[0] == choices[1] == choices[2]


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize(("first", "second"), [(Greedy, Permutation), (Direct, Greedy)])
def test_the_search_presses_on_the_guard_but_does_not_break_it(first, second, dimensions):
    policy = Guarded(first(), second())

    def factor(instance):
        env = custom(instance, separation=2, noise=0.5)
        env.reset(seed=0)
        cost = Replay(env.episode, 0).rollout(policy, env.config.terms.rule).cost
        return competitive_ratio(cost, min(policy.shadow_costs))

    worst = search(factor, n=7, dimensions=dimensions, evaluations=1000).instance
    assert 1.5 < factor(worst) <= 17


def test_a_guard_tames_greedy_and_the_planner_in_the_trap():
    names = ["greedy", "permutation", "guarded(greedy, permutation)", "guarded(planner, permutation)"]
    cost = matchgym.evaluate("GreedyTrap", names, 1, n=20).set_index("policy")["cost"]
    assert cost["greedy"] > 1000 * cost["permutation"]
    assert cost[names[2:]].max() <= 17 * cost["permutation"]


def test_guarded_follows_good_predictions_and_leaves_bad_ones():
    for noise, better, worse in ((0, "direct", "greedy"), (0.5, "greedy", "direct")):
        runs = matchgym.evaluate("Plane", ["guarded", better, worse], 30, 7000, separation=10, noise=noise)
        mean = runs.groupby("policy")["ratio"].mean()
        assert mean["guarded"] < 1.03 * mean[better] < mean[worse]


def test_a_declared_guarantee_is_never_exceeded():
    rng, claimed = np.random.default_rng(7), 0
    for seed, instance in enumerate(with_and_without_spare_servers(4)):
        env = custom(instance, oracle=arbitrary_oracle, **any_rule(rng))
        for name in (
            "greedy",
            "permutation",
            "parsimonious",
            "direct",
            "comb-comp",
            "comb-greedy",
            "guarded",
            "guarded-v1",
            "learned-v1",
            "adaptive",
            "direct(greedy)",
        ):
            policy = make_policy(name)
            figures = rollout(env, policy, seed)
            bound = policy.guarantee(env.setting, figures.optimal_cost, figures.prediction_error)
            claimed += 1
            assert at_most(figures.cost, bound.cost)
    assert claimed > 300


def test_the_planner_uses_history():
    # Greedy takes the server on the left; history says that the next request will need it.
    instance = Instance.from_points([0, 2.1], [1, 0])
    assert servers_chosen(trace(custom(instance), Planner(history=np.zeros(5)))[0]) == [1, 0]
    assert servers_chosen(trace(custom(instance, history=[0.0]), Planner())[0]) == [1, 0]
    assert servers_chosen(trace(custom(instance, history=[2.1]), Planner())[0]) == [0, 1]


def test_the_planner_beats_greedy_on_average():
    runs = matchgym.evaluate("City", ["planner", "greedy"], 30, 7000, n=40)
    summary = matchgym.summarize(runs)
    assert summary["policy"][0] == "planner"
    assert summary["difference_low"][1] > 0


@pytest.mark.parametrize("name", list(matchgym.baselines.BASELINES))
def test_every_baseline_plays_legally_on_nasty_metrics(name):
    for seed, instance in enumerate(with_and_without_spare_servers(3)):
        if name != "harmonic" or instance.servers.shape[1:] == (1,):
            env = custom(instance, separation=1, oracle=arbitrary_oracle, invalid_action="raise")
            assert len(set(servers_chosen(trace(env, make_policy(name), seed)[0]))) == instance.rounds


DECLARED = {
    "greedy": 2**6 - 1,
    "permutation": 11,
    "parsimonious": 5 + 6 * 0.5,
    "direct": 8,
    "comb-comp": 9 * 8,
    "comb-greedy": 9 * 8,
    "guarded": 17 * 8,
    "guarded(learned, permutation)": 17 * 11,
    "guarded(slack=1)": 11 * 8,
    "guarded-v1": 17 * 8,
    "learned-v1": 17 * 11,
    "direct(greedy)": 7 + 8 * 0.5,
    "adaptive(parsimonious)": 8,
}


@pytest.mark.parametrize("name", DECLARED)
def test_each_declared_factor_is_the_proven_one(name):
    env = make_env("Plane", n=6, separation=3)
    env.reset(seed=0)
    assert make_policy(name).guarantee(env.setting, 1.0, 0.5).cost == DECLARED[name]
