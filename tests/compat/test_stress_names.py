"""Released names of the stress test and the stars still do what they did."""

import gymnasium as gym
import numpy as np

import matchgym
from matchgym.adversaries import StarBudget, star
from matchgym.benchmark.stress import study
from matchgym.benchmark.stress.plan import Trial
from matchgym.benchmark.stress.trial import Result, run_trial
from matchgym.envs import MatchingVectorEnv

TRIAL = Trial("StarBudget", 6, matchgym.QueryRule(budget=1), 2, 0)


def test_run_trials_gives_results_and_reuses_saved_ones(tmp_path):
    calls = [(TRIAL, matchgym.make_policy(name), name) for name in ("greedy", "parsimonious")]
    first = study.run_trials(calls, 1, False, tmp_path)
    assert [result.row["ratio"] for result in first] == [11, 5]
    assert first[0].worst == run_trial(*calls[0]).worst
    assert study.run_trials(calls[::-1], 1, False, tmp_path) == first[::-1]


def test_a_result_saves_and_loads_itself(tmp_path):
    result = run_trial(TRIAL, matchgym.make_policy("greedy"))
    result.save(tmp_path / "trial.json")
    assert Result.load(tmp_path / "trial.json") == result


def test_star_rows_still_plays_a_batch():
    class WithOldRows(StarBudget):
        rows = star.StarRows

    seen = []
    for batch in (MatchingVectorEnv(2, WithOldRows, n=4), gym.make_vec("matchgym/StarBudget-v0", 2, n=4)):
        batch.reset(seed=0)
        seen.append(batch.step(np.array([1, 3]))[0]["distances"])
    assert seen[0].tolist() == seen[1].tolist() == [[2, 0, 2, 2], [2, 2, 2, 0]]
