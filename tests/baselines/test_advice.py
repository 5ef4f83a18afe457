"""Baselines as experts: asked for a move while other moves are played."""

import numpy as np
import pytest

from matchgym import InputError, make_policy
from matchgym.baselines import BASELINES
from matchgym.benchmark._make_env import make_env

NAMES = [*BASELINES, "guarded(learned, permutation)", "parsimonious(hst-reassign)"]


def _advised(name, seed, skip):
    env, expert, rng = (
        make_env("Line", n=14, separation=1 + seed % 3 * (name != "ftp"), noise=0.2),
        make_policy(name),
        np.random.default_rng(seed),
    )
    obs, ended = env.reset(seed=seed)[0], False
    expert.reset(env.setting, rng)
    while not ended:
        for _ in range(rng.integers(0 if skip else 1, 3)):
            advice = expert.act(obs)
            assert obs["action_mask"][advice]
            if name == "greedy":
                assert advice == np.where(obs["available"], obs["distances"], np.inf).argmin()
        obs, _, ended, *_ = env.step(rng.choice(np.flatnonzero(obs["action_mask"])))
    return expert, obs


@pytest.mark.parametrize("name", NAMES)
def test_advice_is_legal_whatever_was_played(name):
    for seed in range(12):
        expert, last = _advised(name, seed, skip=False)
    with pytest.raises(InputError, match="episode is over"):
        expert.act(last)


@pytest.mark.parametrize("name", NAMES)
def test_after_rounds_that_it_has_not_seen_advice_is_legal_or_refused(name):
    refusals = set()
    for seed in range(6):
        try:
            _advised(name, seed, skip=True)
        except InputError as error:
            refusals.add("act(obs) in every round" in str(error))
    assert refusals <= {True}
    assert name != "greedy" or not refusals
