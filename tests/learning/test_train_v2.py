"""`matchgym train --network learned-v2`, and its parts."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import torch

import matchgym
from matchgym import InputError, Instance, evaluate
from matchgym.baselines import LearnedV2
from matchgym.baselines.learned._asking import ASKING_INPUTS, Question
from matchgym.baselines.learned._v1 import UnguardedV1
from matchgym.baselines.learned._v2 import UnguardedV2, WeightsV2
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark.holdout import held_out_part
from matchgym.learning._fitting import mix, trainer
from matchgym.learning._fitting.asking import AskingLearner, Pupil
from matchgym.learning._fitting.serving import CandidateNetwork, ServingLearner, play
from matchgym.learning.recipe import TRAINING_SEEDS

from helpers import arguments_for, cheapest, custom

SHIPPED = LearnedV2().weights
TINY = {"network": "learned-v2", "steps": 40, "episodes": 2}


@pytest.fixture(autouse=True)
def _few_fits(monkeypatch):
    monkeypatch.setattr(trainer, "_FITS_A_ROUND", 2)


def played(env, seed=0):
    pupil = Pupil(SHIPPED)
    play(env, pupil, seed)
    return pupil


def choices_of(pupil):
    return [choice for choices in pupil.choices.values() for choice in choices]


def torch_outputs(network, choice):
    parts = choice.guesses, choice.inputs, choice.context, np.ones(len(choice.servers), np.float32)
    outputs = network.scores_and_stakes(*(torch.tensor(part[None]) for part in parts))
    return [output.detach()[0].numpy() for output in outputs]


def test_compiled_and_torch_inference_agree():
    network = CandidateNetwork(WeightsV2)
    network.start_from(SHIPPED)
    choices = choices_of(played(make_env("City", n=40, budget=5, noise=0.1)))
    assert len(choices) > 20
    for choice in choices:
        scores, outputs = SHIPPED.outputs(choice)
        assert np.allclose(torch_outputs(network, choice), [scores, outputs[:, -1]], atol=1e-4)


def test_the_start_from_learned_v1_gives_its_scores():
    v1 = UnguardedV1().weights
    network = CandidateNetwork(WeightsV2)
    network.start_from(v1)
    widened = network.export()
    inputs, context = (v1.layers[name][0] for name in ("server", "context"))
    for choice in choices_of(played(make_env("Plane", n=30, separation=5))):
        narrow = choice._replace(
            guesses=choice.guesses[:, :-1].copy(),
            inputs=choice.inputs[:, :inputs].copy(),
            context=choice.context[:context],
        )
        assert widened.prices(choice) == pytest.approx(v1.prices(narrow), abs=1e-5)


def test_the_lessons_are_the_regrets_of_solving_again():
    env = make_env("Plane", n=12, rounds=9, budget=2)
    pupil = played(env)
    learner = ServingLearner(CandidateNetwork(WeightsV2), 100)
    learner.review(env, pupil)
    table = env.episode.optimum().distances
    expected = []
    for now, choices in sorted(pupil.choices.items()):
        free = np.setdiff1d(np.arange(12), env.state.choices[: now - 1])
        before = cheapest(table[now - 1 :, free])
        for choice in choices:
            expected += [
                table[now - 1, s] + cheapest(table[now:, free[free != s]]) - before for s in choice.servers
            ]
    *_, present, regrets, _ = learner._tables
    assert max(expected) > 0
    assert regrets[present > 0] * pupil.features.unit == pytest.approx(expected, abs=1e-6)


def test_a_pair_of_episodes_parts_at_one_decision():
    env = make_env("Plane", n=40, budget=4)
    pupil = played(env)
    first = env.state
    now = first.query_rounds[1]
    assert now in pupil.questions
    play(env, Pupil(SHIPPED, reversed_round=now), 0)
    assert env.state.choices[: now - 1] == first.choices[: now - 1]
    assert env.state.query_rounds[0] == first.query_rounds[0]
    assert now not in env.state.query_rounds


@pytest.mark.parametrize("eagerness", [-30, 30])
def test_a_pair_measures_what_the_query_saves_whichever_way_the_policy_leans(eagerness, monkeypatch):
    """The walk-in at 4.6 belongs to the server at 0. Taking the one at 5 first is a detour of 0.8."""
    servers = np.array([20.0, 21, 22, 23, 24, 25, 26, 27, 0, 5])
    requests = np.where(servers == 0, 4.6, servers)
    env = custom(Instance.from_points(servers, requests), separation=1, query_cost=0.1)
    leaning = WeightsV2(SHIPPED.arrays | {"asking.bias": np.array([eagerness], np.float32)})
    pupil = Pupil(leaning)
    paid = play(env, pupil, 0)
    assert env.state.query_rounds == ([9] if eagerness > 0 else [])

    savings = []
    learner = AskingLearner(leaning)
    monkeypatch.setattr("matchgym.learning._fitting.asking._CHANCE", 1e30)
    monkeypatch.setattr(learner, "add", lambda question, saving: savings.append(saving))
    learner.review(env, pupil, 0, paid, np.random.default_rng(0))
    assert savings == pytest.approx([(0.8 - 0.1) / 4.6])


def test_many_pairs_outweigh_the_prior_and_one_does_not():
    question = Question(prior=2.0, inputs=np.eye(ASKING_INPUTS, dtype=np.float32)[0], common=1.0)
    learner = AskingLearner(SHIPPED)
    learner.add(question, saving=-0.02)

    def worth():
        weights = WeightsV2(SHIPPED.arrays | {"asking.weight": learner.fitted()})
        return UnguardedV2(weights).worth_of_asking(question)

    assert worth() == pytest.approx(UnguardedV2().worth_of_asking(question), abs=0.01)
    learner.sums *= 1e7
    assert worth() == pytest.approx(-0.02 / 0.004, abs=0.01)


def test_every_task_of_the_mix_can_be_made():
    rng = np.random.default_rng(0)
    tasks = [mix.task_for_v2(rng) for _ in range(100)]
    assert all(mix.environment(task).n == task[1]["n"] for task in tasks)
    assert {mix.is_known_to_v1(task) for task in tasks if "oracle" in task[1]} == {False}


def test_a_resumed_run_goes_on_to_new_instances(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(trainer, "_STEPS_A_ROUND", 20)
    command = f"train --network learned-v2 --n 10 --budget 2 --steps 60 --episodes 3 --out {tmp_path}".split()
    seeds = []

    def interrupted(env, pupil, seed):
        seeds.append(seed)
        if len(seeds) == 4:
            raise KeyboardInterrupt
        return play(env, pupil, seed)

    monkeypatch.setattr(trainer, "play", interrupted)
    assert cli(*command)[0] == 130
    status, out, _ = cli(*command, "--json")
    assert status == 0
    assert len(seeds) == 8  # The first round was saved, and the second is played again.
    assert len({*seeds[:2], *seeds[4:]}) == 6
    assert min(seeds) >= TRAINING_SEEDS
    assert pd.read_csv(tmp_path / "curve.csv")["steps"].tolist() == [0, 20, 40, 60]

    closing = {row["policy"]: row["ratio"] for row in json.loads(out)}
    saved = evaluate("Plane", tmp_path / "policy.npz", 3, n=10, budget=2)
    assert saved["ratio"].mean() == pytest.approx(closing["trained"])
    assert LearnedV2(tmp_path / "policy.npz").weights.fingerprint != SHIPPED.fingerprint
    assert cli(*command, "--start-from", "learned-v1")[0] == 2

    (tmp_path / "checkpoint.pt").write_bytes(b"damaged")
    status, _, error = cli(*command)
    assert (status, "cannot read" in error) == (2, True)


@pytest.mark.slow
def test_several_seeds_save_their_table(cli, tmp_path):
    command = "train --network learned-v2 --n 10 --budget 2 --steps 20 --episodes 3 --seeds 0..1 --json"
    _, out, _ = cli(*command.split(), "--out", tmp_path)
    saved = pd.read_csv(tmp_path / "summary.csv").set_index("policy")
    printed = {row["policy"]: row["ratio"] for row in json.loads(out)}
    assert saved["ratio"].to_dict() == pytest.approx(printed)
    assert saved.loc["trained", "runs"] == 2


@pytest.mark.slow
@pytest.mark.parametrize(("name", "arguments"), [("StarBudget", {"budget": 2}), ("BookedTiming", {})])
def test_it_trains_against_an_adversary_and_on_an_id_with_a_view(name, arguments, tmp_path):
    trained = matchgym.train(name, tmp_path, n=10, **TINY, **arguments)
    assert trained.policy.weights.fingerprint != SHIPPED.fingerprint
    assert trained.summary["invalid_actions"].eq(0).all()


@pytest.mark.parametrize("name", [pytest.param("Taxi", marks=pytest.mark.slow), "Custom"])
def test_the_closing_benchmark_is_on_the_held_out_part(name, tmp_path):
    arguments = arguments_for(name, tmp_path)
    trained = matchgym.train(name, tmp_path / "run", **TINY, **arguments)
    held_out, words = held_out_part(name, arguments)
    assert words == trained.tested_on
    with pytest.warns(UserWarning, match="was trained on these data"):
        evaluate(name, tmp_path / "run" / "policy.npz", 1, **arguments)
    with warnings.catch_warnings(action="error", category=UserWarning):
        again = evaluate(name, tmp_path / "run" / "policy.npz", 2, **held_out)
    assert again["cost"].tolist() == trained.runs.query("policy == 'trained'")["cost"].tolist()


def test_only_a_users_data_have_a_held_out_part(tmp_path):
    with pytest.raises(InputError, match="only trips and instances"):
        held_out_part("Plane", {})
    with pytest.raises(InputError, match="too few"):
        held_out_part("Custom", {"instances": arguments_for("Custom", tmp_path)["instances"][:1]})


@pytest.mark.parametrize(
    ("env", "arguments", "message"),
    [
        ("Plane", {"network": "learned-v3"}, "network"),
        ("Plane", {"network": "learned-v2", "n_envs": 4}, "leave out"),
        ("Plane", {"network": "learned-v2", "steps": 0}, "nothing to train"),
        ("Plane", {"network": "learned-v2", "start_from": "absent.npz"}, "cannot read"),
        ("Plane", {"start_from": "learned-v1"}, "starts untrained"),
        ("mix", {"network": "learned-v2", "n": 5}, "its own sizes"),
    ],
)
def test_options_that_do_not_apply_are_refused_before_anything_is_written(env, arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        matchgym.train(env, tmp_path / "run", **arguments)
    assert not (tmp_path / "run").exists()
