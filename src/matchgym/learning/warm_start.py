"""The warm start of `learned`: its scores are fitted to the regrets in hindsight, on its own play."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from matchgym.learning.hindsight import TrainingEnv
from matchgym.learning.network import ScoringPolicy, regret_loss
from matchgym.views.features import DUE, FLATNESS, NEAREST

STEPS_A_ROUND = 128
_BATCH = 256
_PASSES = 2
_LEARNING_RATE = 3e-3
_QUERY_SHARPNESS = 12.0


def _loss(policy: ScoringPolicy, batch: dict[str, Tensor]) -> Tensor:
    is_free = batch["action_mask"][:, :-1] > 0
    serving = regret_loss(
        policy.scorer.prices(batch), batch["regrets"], is_free, huber=2.0, decisiveness=20.0
    )
    # In the features' unit regrets are larger on a line, which would crowd the other metrics out.
    balance = torch.exp(-2.5 * (batch["context"][:, FLATNESS] - 0.6).clamp(min=0))
    # The query's logit starts from a steady pace, since a regret does not say what a query is worth.
    paced = torch.sigmoid(_QUERY_SHARPNESS * batch["context"][:, DUE : DUE + 1])
    asking = functional.binary_cross_entropy_with_logits(policy.scorer.urges(batch), paced)
    return (balance * serving).mean() + 0.1 * asking


class WarmStart:
    """Alternates between playing and fitting."""

    def __init__(self, policy: ScoringPolicy, env: TrainingEnv) -> None:
        self._policy = policy
        self._env = env
        self._optimizer = torch.optim.Adam(policy.scorer.parameters())
        self._obs: Any = env.reset()

    def _play(self) -> dict[str, Tensor]:
        steps = []
        for _ in range(STEPS_A_ROUND):
            obs = {key: torch.as_tensor(value) for key, value in self._obs.items()}
            steps.append(obs | {"regrets": torch.tensor(self._env.regrets)})
            with torch.no_grad():
                servers = self._policy.scorer.prices(obs).argmin(dim=1).numpy()
            asking = (self._obs["action_mask"][:, -1] > 0) & (self._obs["context"][:, DUE] > 0)
            self._obs = self._env.step(np.where(asking, self._env.regrets.shape[1], servers))[0]
        return {key: torch.cat([step[key] for step in steps]) for key in steps[0]}

    def round(self, share_done: float) -> float:
        """Play and fit once, with a learning rate that falls as `share_done` nears 1. Return the mean loss."""
        data = self._play()
        losses = []
        # With a free server at the request's place only the query is left to choose, so few of those are kept.
        context = data["context"]
        telling = ((context[:, NEAREST] > 0) | (torch.rand(len(context)) < 0.1)).nonzero()[:, 0]
        self._optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - share_done)
        for _ in range(_PASSES):
            for rows in torch.split(telling[torch.randperm(len(telling))], _BATCH):
                loss = _loss(self._policy, {key: value.index_select(0, rows) for key, value in data.items()})
                self._optimizer.zero_grad()
                loss.backward()  # type: ignore[no-untyped-call]
                torch.nn.utils.clip_grad_norm_(self._policy.scorer.parameters(), 1.0)
                self._optimizer.step()
                losses.append(loss.item())
        return float(np.mean(losses))
