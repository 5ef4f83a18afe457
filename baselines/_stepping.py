"""An algorithm as a policy: from the environment's observations to calls of `serve`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from matchgym._runtime.errors import InputError, whole_number
from matchgym.baselines._identity import is_built_in
from matchgym.core.arrays import Floats, Mask, Observation
from matchgym.core.sets import stand_in

if TYPE_CHECKING:
    from matchgym.baselines.algorithm import Algorithm


class Stepper:
    """Keeps an algorithm in step with one episode.

    A round has two steps if the algorithm queries. The algorithm may also be a mere adviser, which is asked
    twice about a round, or whose moves are not the ones that are played.
    """

    def __init__(self) -> None:
        self._round = 0
        #: The distances of this round's request, until the algorithm has served it.
        self._waiting: Floats | None = None
        self._asking = False
        self._server = -1

    def act(self, algorithm: "Algorithm", obs: Observation) -> int:
        """The query action, or a server that is really free."""
        if obs["round"].item() != self._round or self._is_stale(algorithm, obs):
            self._begin_round(algorithm, obs)
        if self._waiting is not None:
            if self._asking and obs["action_mask"][-1]:
                return algorithm.setting.n
            self._server = self._serve(algorithm, self._waiting, obs)
            self._waiting = None
        return self._server

    def _is_stale(self, algorithm: "Algorithm", obs: Observation) -> bool:
        """Whether the move that was given for this round may have been about another episode."""
        return self._waiting is None and not (algorithm.remembers and obs["available"][self._server])

    def _begin_round(self, algorithm: "Algorithm", obs: Observation) -> None:
        now = obs["round"].item()
        if now > algorithm.setting.rounds:
            raise InputError(
                f"the episode is over, so {algorithm!r} has no move; call reset(setting, rng) for the next"
            )
        if algorithm.remembers:
            if now != self._round + 1:
                raise InputError(
                    f"{algorithm!r} cannot advise in round {now}, since it learns from every request in turn; "
                    "call its reset(setting, rng) when an episode starts, and its act(obs) in every round"
                )
            if self._waiting is not None:  # It asked for a query, and the request was served without one.
                served_by(algorithm, self._waiting)
        taken = _taken(obs)
        if not algorithm.keeps_own_matching and algorithm.used.tobytes() != taken.tobytes():
            algorithm.adopt(taken)
        self._round = now
        self._waiting = obs["distances"].astype(np.float64)
        self._asking = algorithm.wants_prediction(obs)

    def _serve(self, algorithm: "Algorithm", row: Floats, obs: Observation) -> int:
        answered = obs["prediction_round"].item() == self._round
        used_before = algorithm.used.copy()
        server = served_by(algorithm, row, obs["prediction"].astype(np.int8) if answered else None)
        if obs["available"][server]:
            return server
        partners = np.full(len(row), -1)
        return stand_in(algorithm.setting.server_distances, server, used_before, _taken(obs), partners)


def _taken(obs: Observation) -> Mask:
    return np.logical_not(obs["available"]).view(np.int8)


def served_by(algorithm: "Algorithm", row: Floats, prediction: Mask | None = None) -> int:
    """`algorithm.serve(row, prediction)`, checked if the algorithm is a user's."""
    if is_built_in(algorithm):
        return algorithm.serve(row, prediction)
    return checked_choice(algorithm, algorithm.serve, row, prediction)


def checked_choice(
    algorithm: "Algorithm", choose: Callable[[Floats, Mask | None], int], row: Floats, prediction: Mask | None
) -> int:
    """Call a user's code, see that it chose a free server, and mark that server as used.

    The code gets copies, because other parts of a combination read the same arrays.
    """
    used_before = algorithm.used.copy()
    chosen = choose(row.copy(), None if prediction is None else prediction.copy())
    server = whole_number(f"the choice of {algorithm!r}", chosen, 0, len(row) - 1)
    if used_before[server]:
        raise InputError(f"{algorithm!r} chose server {server}, which it has used; choose outside self.used")
    algorithm.used[:] = used_before
    algorithm.used[server] = 1
    return server
