"""The network of `learned` in torch, and what the training of all three networks shares."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import torch
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn
from torch.nn import functional

from matchgym.baselines.learned._weights import LAYERS, WIDTH, Weights
from matchgym.views.features import CONTEXT_FEATURES, SERVER_FEATURES, Singles

#: Logits fall by this much for each unit of score, which sets how much PPO explores.
SHARPNESS = 40.0
#: The score of a server that cannot be chosen.
NEVER = 1e6
# How fast a server's weight in the fit falls with its score. Only the near-best servers need exact scores.
_FOCUS = 3.0


@contextmanager
def one_quick_thread() -> Iterator[None]:
    """The networks are too small to gain from threads, and far servers' gradients are denormal, which is slow."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


def linear_layers(shapes: dict[str, tuple[int, int]], zeroed: Collection[str]) -> nn.ModuleDict:
    """A layer for each shape, at random but for those that start at 0."""
    layers = nn.ModuleDict({name: nn.Linear(*shape) for name, shape in shapes.items()})
    for name in shapes.keys() & zeroed:
        for parameter in layers[name].parameters():
            nn.init.zeros_(parameter)
    return layers


def numpy_arrays(layers: nn.Module) -> dict[str, Singles]:
    """A copy of the parameters, as `Weights` holds them."""
    return {name: value.cpu().numpy().copy() for name, value in layers.state_dict().items()}


def regret_loss(
    scores: Tensor, regrets: Tensor, present: Tensor, huber: float, decisiveness: float
) -> Tensor:
    """For each choice, how badly the scores of the servers that are `present` foresee their regrets.

    Args:
        huber: errors larger than this count only linearly.
        decisiveness: how sharply the second term imitates taking the least score.
    """
    focus = torch.softmax(-_FOCUS * scores.detach(), dim=1)
    errors = (scores - regrets) * present
    errors = errors - (focus * errors).sum(dim=1, keepdim=True)  # A shift of all scores changes no choice.
    misfits = functional.huber_loss(errors, torch.zeros_like(errors), reduction="none", delta=huber)
    # The fit is a dense signal but spends effort on errors that change no choice; the expected regret does not.
    expected_regret = (torch.softmax(-decisiveness * scores, dim=1) * regrets).sum(dim=1)
    return 1.5 * (focus * misfits).sum(dim=1) + expected_regret


class Scorer(nn.Module):
    """The torch twin of `baselines.Learned`. Untrained, it is greedy."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = linear_layers(LAYERS, zeroed=("correction", "query"))

    def prices(self, obs: dict[str, Tensor]) -> Tensor:
        """Each server's score: its distance plus its correction, or a huge number if it is used."""
        layers = self.layers
        is_free = obs["action_mask"][:, :-1] > 0
        episode, _ = places = is_free.nonzero(as_tuple=True)
        features = obs["features"][places]
        first = layers["server"](features[:, 1:]) + layers["context"](obs["context"]).index_select(0, episode)
        corrections = layers["correction"](layers["hidden"](first.relu_()).relu_())[:, 0]
        return features.new_full(is_free.shape, NEVER).index_put(places, features[:, 0] + corrections)

    def urges(self, obs: dict[str, Tensor]) -> Tensor:
        """The query's logit, against 0 for the best server."""
        logits: Tensor = self.layers["query"](self.layers["query_hidden"](obs["context"]).relu())
        return logits

    def export(self, command: str = "", seed: int = 0) -> Weights:
        """The weights, for `Learned`."""
        return Weights(numpy_arrays(self.layers), command, seed)


class ScoringPolicy(MaskableActorCriticPolicy):
    """The network of `learned` as a policy class for MaskablePPO, with a critic.

    It takes the observations of `FeatureObservation`. Its weights depend neither on n nor on the servers' order.
    Give it to `MaskablePPO` in place of "MultiInputPolicy"; it has no arguments of its own.
    """

    def _build(self, lr_schedule: Any) -> None:
        self.scorer = Scorer()
        inputs = CONTEXT_FEATURES + SERVER_FEATURES - 1
        self.critic = nn.Sequential(
            nn.Linear(inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1)
        )
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def get_distribution(self, obs: Any, action_masks: Any = None) -> MaskableDistribution:
        """The distribution over servers and the query."""
        scores = self.scorer.prices(obs)
        logits = SHARPNESS * (scores.amin(dim=1, keepdim=True) - scores)
        distribution = self.action_dist.proba_distribution(torch.cat([logits, self.scorer.urges(obs)], dim=1))
        distribution.apply_masking(obs["action_mask"] > 0 if action_masks is None else action_masks)
        return distribution

    def predict_values(self, obs: Any) -> Tensor:
        """The expected reward to come."""
        free = obs["action_mask"][:, :-1].sum(dim=1, keepdim=True)
        unevenness = obs["features"][:, :, 1:].abs().sum(dim=1) / free
        values: Tensor = self.critic(torch.cat([obs["context"], unevenness], dim=1))
        return values.mul(free.sqrt())

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values and log-probabilities."""
        distribution = self.get_distribution(obs, action_masks)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        """Values, log-probabilities and entropies."""
        distribution = self.get_distribution(obs, action_masks)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()
