"""A policy of the timing view is scored as it plays in an environment with that view."""

import gymnasium as gym
import numpy as np
import pytest

from matchgym import Batched, evaluate
from matchgym.baselines import Combine
from matchgym.core.policy import as_policy, is_batched
from matchgym.views._view_policy import TimingView


def by_sum(view):
    """A choice that any change to the observation would move."""
    return np.abs(view.astype(float).sum(axis=-1) * 1e3).astype(int) % 3 == 0


def in_the_environment(policy, name, episodes=4, **arguments):
    env = gym.make(f"matchgym/{name}-v0", view="timing", **arguments)
    figures = []
    for seed in range(episodes):
        step = env.reset(seed=seed)[0], 0, False
        while not step[2]:
            step = env.step(policy(step[0]))
        figures.append([step[4]["cost"], step[4]["queries"]])
    return figures


def scored(policy, name, episodes=4, **arguments):
    return evaluate(name, {"mine": policy}, episodes, **arguments)[["cost", "queries"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Booked", {"n": 12, "budget": 3, "walk_ins": 0.3}),
        ("Plane", {"n": 12, "rounds": 8, "separation": 1, "noise": 0.3, "query_cost": 0.1}),
        ("Tree", {"n": 9, "cooldown": 2}),
        ("Line", {"n": 1, "budget": 1}),
        ("StarBudget", {"n": 8, "budget": 2}),
    ],
)
def test_a_function_plays_as_it_would_in_the_environment(name, arguments):
    expected = in_the_environment(by_sum, name, **arguments)
    for policy in (by_sum, Batched(by_sum)):
        assert scored(policy, name, view="timing", **arguments) == expected
        assert scored(TimingView(policy), name, **arguments) == expected
    assert is_batched(TimingView(Batched(by_sum)))
    assert scored(Combine(TimingView(by_sum), TimingView(Batched(by_sum))), name, **arguments) == expected


def test_a_policy_with_a_state_is_asked_once_a_round():
    class Counting:
        def reset_batch(self, settings, rngs):
            self.calls = 0

        def act_batch(self, views):
            self.calls += 1
            return by_sum(views) & (self.calls % 2 == 0)

    def plain(view, calls=[]):  # noqa: B006
        calls.append(view)
        return by_sum(view) & (len(calls) % 2 == 0)

    arguments = {"n": 10, "budget": 4}
    assert scored(TimingView(Counting()), "Plane", **arguments) == in_the_environment(
        plain, "Plane", **arguments
    )


class Peeking(gym.Wrapper):
    def step(self, action):
        obs, reward, terminated, truncated, info = self.env.step(action)
        return obs | info, reward, terminated, truncated, info


def test_labels_never_reach_a_policy_that_is_scored():
    made = Peeking(gym.make("matchgym/Plane-v0", n=4, info="hindsight"))
    made.reset(seed=0)
    assert "regrets" in made.step(0)[0]
    seen = set()

    def first_free(obs):
        seen.update(obs)
        return obs["available"].argmax(axis=-1)

    for policy in (first_free, Batched(first_free), as_policy(first_free, made)):
        scored(policy, "Plane", n=4, info="hindsight")
    assert seen == set(made.observation_space)
