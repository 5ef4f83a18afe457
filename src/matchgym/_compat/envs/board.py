"""`Board` is now `BatchState`, and `Figures` is `Outcome`. The methods that it has lost are put back here."""

from typing import Any

import numpy as np

from matchgym._compat._renaming import old_attributes, old_methods
from matchgym._runtime.errors import InputError
from matchgym._runtime.threads import ONE_THREAD
from matchgym.core.arrays import Observation
from matchgym.envs._batch.episodes import EpisodeBatch
from matchgym.envs._batch.state import BatchState
from matchgym.envs._dynamics import Outcome, masked_action_error, outcome
from matchgym.envs._learner_aids import MaskedActionCount
from matchgym.envs.source import Episode

Figures = Outcome


def seat(self: BatchState, i: int, episode: Episode) -> None:
    EpisodeBatch(self, ONE_THREAD).begin(np.array([i]), [episode])


def ask(self: BatchState, i: int) -> None:
    EpisodeBatch(self, ONE_THREAD).answer(np.array([i]))
    self.queried[i, self.round[i]] = True


def move_on(self: BatchState, i: int, server: int) -> bool:
    EpisodeBatch(self, ONE_THREAD).move_on(np.array([i]), np.full(i + 1, server))
    return bool(self.round[i] > self.config.rounds)


def masked_error(self: BatchState, i: int, action: int) -> InputError:
    return masked_action_error(action, self.config.n, self.round.item(i), self.config.terms.rule)


def figures(self: BatchState, i: int) -> dict[str, Any]:
    return outcome(self.config.raw(), self.episodes[i], self.of_slot(i))._asdict()


def count_masked(self: BatchState, actions: int) -> None:
    vars(self).setdefault("_masked_actions", MaskedActionCount()).add(actions)


def first(self: BatchState) -> Observation:
    return {key: array[0] for key, array in self.shown().items()}


for _method in (seat, ask, move_on, masked_error, figures, count_masked):
    setattr(BatchState, _method.__name__, _method)
BatchState.first = property(first)  # type: ignore[attr-defined]
old_attributes(BatchState, task="config", dimensions="config.dimensions")


class Board(old_methods(BatchState, task="config", rows="slots")):  # type: ignore[misc]
    pass
