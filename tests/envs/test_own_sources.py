"""Workloads and adversaries as users write them: every argument applies to them, or is refused."""

import copy
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from matchgym import Batched, InputError, Instance, evaluate, make_policy, sweep
from matchgym.core import Geometry, Optimum
from matchgym.envs import AdaptiveSource, Episode, Extent, FixedSource, MatchingEnv, Source, register

from helpers import arbitrary_oracle, cheapest, trace

SQUARE = Extent(2**0.5, np.zeros(2), np.ones(2))


class Scatter(FixedSource):
    def __init__(self, n=12):
        self.n = n
        self.extent = SQUARE

    def draw(self, rng, index):
        return Instance.from_points(*rng.random((2, self.n, 2)))


class Shadowing(AdaptiveSource):
    """Requests a place beside the server just used. It counts in `self`, as users will."""

    def __init__(self, n=12):
        super().__init__(n)
        self.offsets = []

    def servers(self, rng):
        return rng.random((self.n, 2))

    def next_request(self, play):
        self.offsets.append(play.rng.random() / 100)
        assert len(self.offsets) == len(play.taken) + 1 == len(play.requests) + 1
        assert play.free.sum() == self.n - len(play.taken)
        return play.servers[play.taken[-1]] + self.offsets[-1] if play.taken else [0.5, 0.5]


class Diagonal(Episode):
    """An episode written from scratch, whose oracle names the first servers whatever it is told."""

    def __init__(self, terms, instance):
        super().__init__(terms)
        self.instance = instance

    def geometry(self):
        return Geometry("euclidean", self.instance.servers.copy())

    def point(self, round_):
        return self.instance.requests[round_ - 1]

    def row(self, round_):
        return self.instance.distances()[round_ - 1]

    def predict(self, round_):
        return np.arange(self.instance.n) < round_

    def optimum(self):
        return Optimum(self.instance)


class FromScratch(Source):
    kind = Diagonal

    def __init__(self, n=12):
        self.n = n
        self.extent = SQUARE

    def begin(self, terms, rng, index, draw):
        return self.kind(terms, Instance.from_points(*rng.random((2, self.n, 2))))


for _source in (Scatter, Shadowing, FromScratch):
    register(f"own/{_source.__name__}-v0", _source)

ARGUMENTS = {
    "noise": 0.5,
    "forecast_noise": 0.3,
    "oracle": arbitrary_oracle,
    "rounds": 9,
    "order": "random",
    "history": np.zeros((30, 2)),
}
REFUSED = {"Shadowing": {"order"}, "FromScratch": {"noise", "forecast_noise", "oracle", "rounds", "order"}}


@pytest.mark.parametrize("name", ["Scatter", "Shadowing", "FromScratch"])
@pytest.mark.parametrize("argument", ARGUMENTS)
def test_an_argument_changes_the_results_or_is_refused(name, argument):
    def costs(**extra):
        return evaluate(f"own/{name}-v0", ["direct", "soar"], 3, separation=3, **extra).cost.tolist()

    if argument in REFUSED.get(name, ()):
        with pytest.raises(InputError, match=f"{argument} does not apply"):
            costs(**{argument: ARGUMENTS[argument]})
    else:
        assert costs(**{argument: ARGUMENTS[argument]}) != costs()


def test_an_episode_that_reads_a_term_itself_may_have_it():
    class Backwards(Diagonal):
        def predict(self, round_):
            return super().predict(round_)[:: -1 if self.terms.noise else 1]

    source = type("Mine", (FromScratch,), {"kind": Backwards})
    env = MatchingEnv(source, separation=1, noise=0.1)
    env.reset(seed=0)
    assert env.step(12)[0]["prediction"].argmax() == 11
    with pytest.raises(InputError, match="optimum does not apply"):
        MatchingEnv(source, separation=1, optimum="scipy")


def test_an_answer_of_the_wrong_size_is_refused():
    everything = type("Everything", (Diagonal,), {"predict": lambda self, round_: np.ones(12)})
    env = MatchingEnv(type("Mine", (FromScratch,), {"kind": everything}), separation=1)
    env.reset(seed=0)
    with pytest.raises(InputError, match="wrong size"):
        env.step(12)


@pytest.mark.parametrize("policy", ["parsimonious", "random", "direct(greedy)"])
@pytest.mark.parametrize("extra", [{"separation": 4}, {"separation": 1, "rounds": 7}, {}])
def test_an_adaptive_source_brings_the_optimum_and_a_true_oracle(policy, extra):
    env = MatchingEnv(Shadowing, **extra)
    for seed in range(5):
        info = trace(env, make_policy(policy), seed)[1]
        played = env.played()
        table = played.distances()
        assert info["optimal_cost"] == pytest.approx(cheapest(table))
        assert info["cost"] == pytest.approx(table[range(played.rounds), env.state.choices].sum())
        for round_, answer in env.episode.answers.items():
            split = cheapest(table[:round_, answer == 1]) + cheapest(table[round_:, answer == 0])
            assert split == pytest.approx(info["optimal_cost"])
        reacting = min([*env.state.query_rounds, played.rounds])
        followed = played.servers[env.state.choices[: reacting - 1]]
        assert played.requests[1:reacting] == pytest.approx(followed, abs=0.01)


def test_with_an_oracle_of_the_past_it_reacts_to_the_end():
    env = MatchingEnv(Shadowing, separation=2, oracle=arbitrary_oracle)
    info = trace(env, make_policy("direct"))[1]
    played = env.played()
    assert played.requests[1:] == pytest.approx(played.servers[env.state.choices[:-1]], abs=0.01)
    assert info["prediction_error"] > 0


@pytest.mark.parametrize("view", ["raw", "nearest", "timing"])
@pytest.mark.parametrize("name", ["Scatter", "Shadowing", "FromScratch"])
def test_own_sources_pass_the_checker_and_agree_with_their_batch(name, view):
    arguments = {"separation": 3, "view": view}
    check_env(gym.make(f"own/{name}-v0", **arguments).unwrapped, skip_render_check=True)
    batch = gym.make_vec(f"own/{name}-v0", 2, **arguments)
    singles = gym.make_vec(f"own/{name}-v0", 2, "sync", **arguments)
    assert data_equivalence(batch.reset(seed=1), singles.reset(seed=1), exact=True)
    for actions in np.random.default_rng(0).integers(batch.single_action_space.n, size=(30, 2)):
        assert data_equivalence(batch.step(actions), singles.step(actions), exact=True)


def test_a_copy_of_an_adaptive_episode_plays_on_alike():
    env = MatchingEnv(Shadowing, n=4, budget=1)
    env.reset(seed=0)
    env.step(0)
    twin = copy.deepcopy(env)
    actions = [1, 4, 2, 3]
    assert data_equivalence([env.step(a) for a in actions], [twin.step(a) for a in actions], exact=True)


def _from_the_global_generator(n):
    return Instance.from_points(*np.random.random((2, n, 2)))  # noqa: NPY002


class CarelessDraw(Scatter):
    def draw(self, rng, index):
        return _from_the_global_generator(self.n)


class CarelessBegin(FromScratch):
    def begin(self, terms, rng, index, draw):
        return Diagonal(terms, _from_the_global_generator(self.n))


@pytest.mark.parametrize("source", [CarelessDraw, CarelessBegin])
def test_sources_that_use_a_global_generator_still_give_paired_episodes(source):
    runs = evaluate(source, ["greedy", Batched(lambda obs: obs["available"].argmax(axis=1))], 3)
    assert runs.groupby("seed").optimal_cost.nunique().tolist() == [1, 1, 1]
    assert runs.optimal_cost.nunique() == 3


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        (Scatter, {"draw": lambda *_: Instance.from_points([[0, 0]], [[0, 0]])}, "drew 1 servers, not 12"),
        (Scatter, {"draw": lambda *_: Instance.from_points(range(12), range(12))}, "1 coordinates"),
        (Scatter, {"draw": lambda *_: (1, 2)}, "drew a tuple"),
        (Scatter, {"__init__": lambda self: None}, "lacks `n` or `extent`"),
        (Shadowing, {"servers": lambda *_: [[0, 0]]}, "gave 1 places, but n is 12"),
        (Shadowing, {"next_request": lambda *_: 3}, "gave 1 coordinates; give 2"),
        (Shadowing, {"next_request": lambda *_: None}, "next_request"),
    ],
)
def test_a_source_that_breaks_its_promise_is_named(base, changes, message):
    with pytest.raises(InputError, match=message):
        MatchingEnv(type("Mine", (base,), changes)).reset(seed=0)


def test_an_argument_that_both_the_source_and_the_environment_have_is_refused():
    class Blurred(Scatter):
        def __init__(self, noise=0.2, **others):
            super().__init__(**others)

    assert MatchingEnv(Blurred, n=5).n == 5
    with pytest.raises(InputError, match="never reach Blurred"):
        sweep(Blurred, "greedy", {"noise": [0.1, 0.4]}, 1)


@pytest.mark.parametrize("study", [evaluate, partial(sweep, grid={"separation": [1, 2]})])
def test_a_source_that_ignores_the_seed_is_pointed_out(study):
    class Unseeded(Scatter):
        def draw(self, rng, index):
            return super().draw(np.random.default_rng(), index)

    with pytest.warns(UserWarning, match="take all randomness from the rng"):
        study(Unseeded, ["greedy"], episodes=2)
