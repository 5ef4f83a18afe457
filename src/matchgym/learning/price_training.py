"""Training the network of `learned-v1`: it plays, and its prices are fitted to each candidate's regret.

Usage: python -m matchgym.learning.price_training FILE [EPISODES [SEED]]
"""

import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from matchgym._runtime.errors import whole_number
from matchgym._runtime.files import PathLike, atomic_path
from matchgym.baselines.feed import Feed
from matchgym.baselines.learned_v1 import Pricer, PriceWeights
from matchgym.baselines.outlook import CANDIDATES, CONTEXT, GUESSES, INPUTS, Choice
from matchgym.core.arrays import Floats
from matchgym.envs.catalogue import env_id
from matchgym.learning.recipe import TRAINING_SEEDS
from matchgym.learning.trainer import one_quick_thread
from matchgym.views.regrets import Hindsight, charge, look_ahead, regrets_of

EPISODES = 24_000
_EPISODES_A_ROUND, _BATCH, _STEPS_A_ROUND, _RATE = 200, 512, 100, 2e-3
#: The most choices that are kept to learn from.
_MEMORY = 1_500_000
# How fast a candidate's weight in the fit falls with its price, and how sharply the loss imitates the choice.
_FOCUS, _DECISIVENESS = 3.0, 15.0
_ROW = np.zeros(1, np.int64)


def random_task(rng: np.random.Generator) -> tuple[str, dict[str, Any]]:
    """A generated workload, a size, a rule and an oracle."""

    def one(*weighted: tuple[float, Any]) -> Any:
        return weighted[rng.choice(len(weighted), p=[weight for weight, _ in weighted])][1]

    name = one((0.42, "Plane"), (0.23, "Line"), (0.17, "Uniform"), (0.14, "City"), (0.04, "Tree"))
    n = one((0.7, 100), (0.28, int(rng.integers(10, 80))), (0.02, 250))
    arguments: dict[str, Any] = {"n": n} | one(
        (0.88, {}), (0.12, {"rounds": int(n * rng.uniform(0.5, 0.98))})
    )
    if name == "Uniform":
        arguments["dimensions"] = one((0.15, 1), (0.5, 2), (0.2, 3), (0.15, int(rng.integers(4, 17))))
    spacing, budget = (
        {key: int(rng.choice(values))}
        for key, values in (("separation", [2, 3, 5, 20]), ("budget", [1, 2, 3, 3, 5, 9]))
    )
    rule = one(
        (0.25, {}), (0.3, {"separation": 10}), (0.12, {"separation": 1}), (0.15, spacing), (0.18, budget)
    )
    error = float(np.exp(rng.uniform(np.log(0.01), np.log(1.5))) * (40 if name == "Tree" else 1))
    return name, arguments | rule | one((0.5, {}), (0.2, {"noise": error}), (0.3, {"forecast_noise": error}))


class PriceNetwork(nn.Module):
    """The torch twin of `PriceWeights.prices`. Untrained, it takes the nearest candidate."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleDict({name: nn.Linear(*shape) for name, shape in PriceWeights.layers.items()})
        for parameter in self.layers["blend"].parameters():
            nn.init.zeros_(parameter)

    def forward(self, guesses: Tensor, inputs: Tensor, context: Tensor, present: Tensor) -> Tensor:
        layers, (choice, place) = self.layers, present.nonzero(as_tuple=True)
        context = layers["context_hidden"](layers["context"](context).relu())
        first = (layers["server"](inputs[choice, place]) + context.index_select(0, choice)).relu()
        means = torch.zeros_like(context).index_add(0, choice, first) / present.sum(dim=1, keepdim=True)
        blend = layers["blend"](
            (layers["hidden"](first) + layers["others"](means).index_select(0, choice)).relu()
        )
        guesses = guesses[choice, place]
        prices: Tensor = guesses[:, 0] + blend[:, 0] + (blend[:, 1:] * guesses).sum(dim=1)
        return prices.new_full(present.shape, 1e4).index_put((choice, place), prices)

    def export(self, command: str = "", seed: int = 0) -> PriceWeights:
        """The weights, for `LearnedV1`."""
        return PriceWeights(
            {name: value.numpy().copy() for name, value in self.layers.state_dict().items()}, command, seed
        )


class _Memory:
    """Choices with each candidate's regret, and the weight that makes a regret a share of the episode's OPT."""

    def __init__(self, size: int) -> None:
        shapes = (CANDIDATES, GUESSES), (CANDIDATES, INPUTS), (CONTEXT,), (CANDIDATES,), (CANDIDATES,), ()
        self.arrays, self.count = [np.zeros((size, *shape), np.float32) for shape in shapes], 0

    def add(self, choice: Choice, regret: Any, weight: float) -> None:
        guesses, inputs, context, present, regrets, weights = self.arrays
        at, some = self.count % len(weights), slice(len(regret))
        guesses[at, some], inputs[at, some], context[at], weights[at] = *choice[1:], weight
        present[at], present[at, some], regrets[at, some] = 0, 1, regret
        self.count += 1

    def sample(self, rng: np.random.Generator) -> list[Tensor]:
        rows = rng.integers(min(self.count, len(self.arrays[0])), size=_BATCH)
        return [torch.from_numpy(array[rows]) for array in self.arrays]


class _Pupil(Pricer):
    """Plays a generated episode, and notes each choice with what hindsight says of it."""

    def play(self, rng: np.random.Generator, memory: _Memory) -> None:
        name, arguments = random_task(rng)
        env: Any = gym.make(env_id(name), disable_env_checker=True, **arguments).unwrapped
        env.reset(seed=TRAINING_SEEDS + int(rng.integers(TRAINING_SEEDS)))
        self.reset(env.setting, rng)
        self._optimum, self._memory = env.episode.optimum(), memory
        self._hindsight = Hindsight.empty(1, env.setting.rounds, env.n)
        self._hindsight.tables[0, :-1] = self._optimum.distances
        look_ahead(_ROW, self._hindsight)
        predictions = np.zeros(self._optimum.distances.shape, np.int8)
        for i in self.schedule.nonzero()[0].tolist():
            predictions[i] = env.episode.predict(i + 1)
        self.serve_all(Feed(self._optimum.distances, self.schedule, predictions))

    def _choose(self, row: Floats) -> int:
        server = super()._choose(row)
        charge(_ROW, self._hindsight, _ROW + self._outlook.now - 1, _ROW + server, np.zeros(1))
        return server

    def pick(self, choice: Choice) -> int:
        unit, optimum = self._outlook.unit, self._optimum
        regret = regrets_of(self._hindsight, self._outlook.now - 1, choice.servers) / unit
        self._memory.add(
            choice, regret - regret.min(), min(unit * self.setting.n / (optimum.cost + 1e-12), 3.0)
        )
        return super().pick(choice)


def _loss(network: PriceNetwork, batch: list[Tensor]) -> Tensor:
    guesses, inputs, context, present, regret, weight = batch
    prices = network(guesses, inputs, context, present)
    focus = torch.softmax(-_FOCUS * prices.detach(), dim=1)
    errors = (prices - regret) * present
    errors = errors - (focus * errors).sum(dim=1, keepdim=True)  # A shift of all prices changes no choice.
    fit = (focus * functional.huber_loss(errors, torch.zeros_like(errors), reduction="none", delta=3.0)).sum(
        dim=1
    )
    expected = (torch.softmax(-_DECISIVENESS * prices, dim=1) * regret).sum(dim=1)
    return (weight * (1.5 * fit + expected)).mean()


def train_prices(
    out: PathLike,
    episodes: int = EPISODES,
    seed: int = 0,
    watch: Callable[[int, PriceWeights], object] = lambda *_: None,
) -> PriceWeights:
    """Train, and write the weights to a new file. `watch` is given the episodes played and the weights so far."""
    rounds = -(-whole_number("episodes", episodes, 1) // _EPISODES_A_ROUND)
    rng, memory = np.random.default_rng(whole_number("seed", seed, 0)), _Memory(min(_MEMORY, 100 * episodes))
    with atomic_path(out) as scratch, one_quick_thread(), torch.random.fork_rng([]):
        torch.manual_seed(seed)
        network = PriceNetwork()
        optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.02, fused=True)
        for done in range(rounds):
            pupil = _Pupil(network.export())
            for _ in range(min(episodes, _EPISODES_A_ROUND)):
                pupil.play(rng, memory)
            optimizer.param_groups[0]["lr"] = _RATE * (1 - done / rounds)
            for _ in range(_STEPS_A_ROUND):
                optimizer.zero_grad()
                _loss(network, memory.sample(rng)).backward()  # type: ignore[no-untyped-call]
                nn.utils.clip_grad_norm_(network.parameters(), 1.0)
                optimizer.step()
            watch((done + 1) * _EPISODES_A_ROUND, network.export())
        weights = network.export(f"python -m matchgym.learning.price_training FILE {episodes} {seed}", seed)
        weights.save(scratch)
    return weights


if __name__ == "__main__":
    train_prices(sys.argv[1], *map(int, sys.argv[2:4]))  # type: ignore[arg-type]
