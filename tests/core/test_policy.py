"""What counts as a policy, and which of its methods are called when."""

import functools

import numpy as np
import pytest

from matchgym import Batched, InputError, NearestView, UnsupportedSetting, evaluate
from matchgym._runtime.evaluation_mode import evaluation_mode
from matchgym.baselines import Guarded
from matchgym.core.policy import as_actions, as_policy, is_batched


def costs(policy, env="Plane", **arguments):
    return evaluate(env, {"mine": policy}, 3, n=6, **arguments)["cost"].tolist()


class InTurn:
    """Takes servers 0, 1, 2, ..., so it leaves the action space in the second episode unless it is reset."""

    taken = 0

    def reset(self, setting, rng):
        self.taken = 0

    def choose(self, obs, offset=0):
        self.taken += 1
        return self.taken - 1 + offset

    def choose_all(self, obs):
        return [self.choose(obs)] * len(obs["round"])


class Callable(InTurn):
    __call__ = InTurn.choose


class PlainReset(InTurn):
    act = InTurn.choose

    def reset(self):
        self.taken = 0


class OnlyAct:
    def act(self, obs):
        return obs["round"][0] - 1


class BatchWithPlainReset(PlainReset):
    act_batch = InTurn.choose_all


class OnlyResetBatch:
    choose = InTurn.choose

    def reset_batch(self, settings, rngs):
        self.taken = 0


@pytest.mark.parametrize(
    "thing",
    [
        Callable(),
        Callable,
        PlainReset(),
        OnlyAct(),
        BatchWithPlainReset(),
        InTurn().choose,
        OnlyResetBatch().choose,
        functools.partial(InTurn().choose, offset=0),
        functools.partial(InTurn.choose, InTurn()),
        functools.partial(lambda obs, agent: agent.choose(obs), agent=InTurn()),
        Batched(InTurn().choose_all),
    ],
)
def test_whatever_keeps_the_state_is_reset(thing):
    assert costs(thing) == costs(lambda obs: obs["round"][0] - 1)
    policy = as_policy(thing)
    assert as_policy(policy) is policy
    assert not is_batched(policy)


def test_a_reset_that_cannot_be_called_is_refused():
    class Odd(Callable):
        def reset(self, one, two, three):
            pass

    with pytest.raises(InputError, match=r"cannot call Odd.reset; write reset\(setting, rng\)"):
        costs(Odd())


def test_a_partial_with_two_states_is_refused():
    with pytest.raises(InputError, match="several objects with a reset"):
        as_policy(functools.partial(InTurn().choose, offset=InTurn()))


def test_a_label_does_not_displace_a_policy_of_that_name():
    runs = evaluate("Plane", ["greedy", "greedy=random"], 3, n=6)
    assert runs["policy"].unique().tolist() == ["greedy #2", "greedy"]
    assert runs["cost"].tolist() == costs("greedy") + costs("random")


def test_an_adapter_passes_on_what_a_policy_declares():
    agent = Callable()
    agent.fixed_schedule = True
    assert as_policy(agent.choose).fixed_schedule


@pytest.mark.parametrize("actions", [[True], [2, True], [np.True_, 2], np.ones(1, bool), [1.0]])
def test_true_is_no_server(actions):
    with pytest.raises(InputError, match="whole number"):
        as_actions(actions, len(actions))


@pytest.mark.parametrize("actions", [[0, -1], [3, 0], np.array([-1, 0], np.int8)])
def test_actions_outside_the_space_are_refused(actions):
    assert as_actions([0, 2], 2, 3).tolist() == [0, 2]
    with pytest.raises(InputError, match="2 whole numbers from 0 to 2"):
        as_actions(actions, 2, 3)


@pytest.mark.parametrize("asked", [{"ask": "policy"}, {"nearest": 3}])
def test_a_view_does_not_override_the_benchmarks(asked):
    def first(view):
        return 0

    paced = NearestView(first)
    for policy in (paced, Guarded(paced, "greedy")):
        with pytest.raises(UnsupportedSetting, match="cannot play with"):
            costs(policy, "PlaneNearest", **asked)
    assert costs(paced, "PlaneNearest") == costs(NearestView(first, **asked), "PlaneNearest", **asked)


def test_a_policy_of_raw_observations_is_refused_a_view():
    for policy in ("greedy", NearestView(lambda view: 0)):
        with pytest.raises(InputError, match="plays raw observations already"):
            NearestView(policy)


def _network():
    import torch

    class Network(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.act = torch.nn.ReLU()
            self.drop = torch.nn.Dropout(0.5)
            self.frozen = torch.nn.Dropout(0.5).eval()

        def liking(self, obs):
            liking = self.drop(self.act(torch.as_tensor(2 - obs["distances"])))
            liking = torch.nn.functional.dropout(liking, training=self.training)
            return liking.masked_fill(torch.as_tensor(obs["available"] == 0), -1)

        def forward(self, obs):
            return self.liking(obs).argmax(-1)

    return Network()


def test_evaluation_mode_finds_modules_and_puts_them_back():
    held = _network()
    with evaluation_mode(Batched(lambda obs: held.liking(obs))):
        assert not any(module.training for module in held.modules())
        late = _network()
        late({"distances": np.ones(2), "available": np.ones(2)})
        assert not late.training
        held.drop.train()
        held.drop(late.act(late({"distances": np.ones(2), "available": np.ones(2)}).float()))
        assert held.drop.training
    for network in (held, late):
        assert [module.training for module in network.modules()] == [True, True, True, False]


def test_a_module_in_training_mode_is_scored_without_dropout():
    network = _network()
    for thing in (network, Batched(network), network.forward, lambda obs: network.liking(obs).argmax()):
        assert costs(thing) == costs("greedy")
        assert network.training
    assert costs(Guarded(network, "greedy")) == costs("greedy")
