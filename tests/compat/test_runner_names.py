"""The released names of `benchmark/running/` still do what they did."""

import pandas as pd
import pytest

import matchgym
from matchgym.benchmark import evaluation
from matchgym.benchmark.running import chunks, episodes, folder, resuming, workers


def test_chunks_give_the_rows_of_a_sweep_in_memory_and_through_a_folder(tmp_path):
    policies = {name: matchgym.make_policy(name) for name in ("greedy", "direct")}
    variants = [{"separation": 2}, {"separation": 3}]
    whole = chunks.Chunk("Line", {"n": 6}, range(4), 5, variants, tags={"tag": "a"})
    parts = evaluation.split(whole, 3)
    done = []
    gathered = workers.gather_chunks(parts, policies, done.append)
    folder.run_resumably(tmp_path, "mine", {}, parts, policies)
    expected = matchgym.sweep("Line", policies, {"separation": [2, 3]}, 4, 5, n=6)
    expected = expected.drop(columns=["seconds", "query_rounds"]).assign(tag="a")
    for table in (gathered, chunks.run_chunk(whole, policies), matchgym.load_results(tmp_path)):
        pd.testing.assert_frame_equal(table.drop(columns="seconds"), expected)
    assert done == [6, 2]


def test_play_and_whole_episodes_give_the_figures_of_evaluate():
    env = episodes.make_env("Plane", n=7, separation=2)
    policy = matchgym.make_policy("direct")
    figures, _ = episodes.play(env, policy, 3)
    assert figures.cost == matchgym.evaluate("Plane", "direct", 1, 3, n=7, separation=2)["cost"].item()
    whole = episodes.WholeEpisodes(env.episode, 3)
    assert whole.play(policy, env.setting.rule).figures == figures
    assert whole.choices(policy, env.setting.rule)[0].tolist() == env.state.choices


def test_check_replay_refuses_other_results(tmp_path):
    saved = matchgym.evaluate("Line", "greedy", 2, n=4)
    resuming.check_replay(tmp_path, "greedy", saved, lambda: saved)
    with pytest.raises(matchgym.InputError, match="now gives another result"):
        resuming.check_replay(tmp_path, "greedy", saved, lambda: saved.assign(cost=0.0))
