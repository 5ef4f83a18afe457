"""The policy network: one scorer that all servers share, a query head, and a critic."""

from typing import Any

import torch
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from matchgym.baselines.weights import LAYERS, WIDTH, Weights
from matchgym.views.features import CONTEXT_FEATURES, SERVER_FEATURES

#: Logits fall by this much for each unit of price, which sets how much PPO explores.
SHARPNESS = 40.0
_NEVER = 1e6


class Scorer(nn.Module):
    """The torch twin of `baselines.learned.Learned`. Untrained, it is greedy."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleDict({name: nn.Linear(*shape) for name, shape in LAYERS.items()})
        for name in ("correction", "query"):
            for parameter in self.layers[name].parameters():
                nn.init.zeros_(parameter)

    def prices(self, obs: dict[str, Tensor]) -> Tensor:
        """Each server's distance plus its correction, and a huge number for a used one."""
        layers, free = self.layers, obs["action_mask"][:, :-1] > 0
        episode, server = free.nonzero(as_tuple=True)
        rows = obs["features"][episode, server]
        first = layers["server"](rows[:, 1:]) + layers["context"](obs["context"]).index_select(0, episode)
        corrections = layers["correction"](layers["hidden"](first.relu_()).relu_())[:, 0]
        return rows.new_full(free.shape, _NEVER).index_put((episode, server), rows[:, 0] + corrections)

    def urges(self, obs: dict[str, Tensor]) -> Tensor:
        """The query's logit, against 0 for the best server."""
        urges: Tensor = self.layers["query"](self.layers["query_hidden"](obs["context"]).relu())
        return urges

    def export(self, command: str = "", seed: int = 0) -> Weights:
        """The weights, for `Learned`."""
        state = self.layers.state_dict()
        return Weights(
            {name: value.detach().cpu().numpy().copy() for name, value in state.items()}, command, seed
        )


class ScoringPolicy(MaskableActorCriticPolicy):
    """A MaskablePPO policy for feature observations. Its weights do not depend on n or on the servers' order."""

    def _build(self, lr_schedule: Any) -> None:
        self.scorer = Scorer()
        inputs = CONTEXT_FEATURES + SERVER_FEATURES - 1
        self.critic = nn.Sequential(
            nn.Linear(inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1)
        )
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def get_distribution(self, obs: Any, action_masks: Any = None) -> MaskableDistribution:
        """The distribution over servers and the query."""
        prices = self.scorer.prices(obs)
        logits = SHARPNESS * (prices.amin(dim=1, keepdim=True) - prices)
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
