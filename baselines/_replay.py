"""Whole-episode replay, an accelerator that a reader may skip.

Where the requests do not depend on the policy, a built-in algorithm need not be stepped through the
environment. A `Plan` hands it all the rounds, and gives the servers that stepping would give; the tests hold
that. The loops here only call the algorithms' own steps, round after round.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from matchgym._runtime.jit import clock, lazy_kernel
from matchgym.baselines._identity import runs_on_schedule
from matchgym.baselines.algorithm import Algorithm
from matchgym.baselines.combine import Combine, follow_the_leader
from matchgym.baselines.combiner import Combiner
from matchgym.baselines.direct import Direct
from matchgym.baselines.greedy import Greedy, nearest
from matchgym.baselines.guarded import Guarded, guarded_move, record_parts
from matchgym.baselines.guarded_v1 import leaning_move
from matchgym.baselines.net_cost import NetCost, net_cost_step
from matchgym.baselines.parsimonious import Parsimonious, follow_the_prediction
from matchgym.core.arrays import Bools, Floats, Ints, Mask
from matchgym.core.sets import entering, stand_in


@dataclass
class SharedRuns:
    """Whole runs of deterministic algorithms on one instance, kept so that none is made twice.

    Attributes:
        blind: the runs that saw no prediction, which hold under any rule and any oracle.
        informed: the other runs. Clear them when the oracle changes.
        seconds_saved: the time that the reused runs first took, so that timings stay comparable.
    """

    blind: dict[object, tuple[Ints, float]] = field(default_factory=dict)
    informed: dict[object, tuple[Ints, float]] = field(default_factory=dict)
    seconds_saved: float = 0.0


class RequestBatch(NamedTuple):
    """All the rounds of an episode.

    Attributes:
        rows: each request's distance to every server.
        asked: for each round, whether it comes with a prediction.
        predictions: a mask for each round, which is read only where `asked` is set.
        shared: the runs that were made on this instance before, if they are kept.
    """

    rows: Floats
    asked: Bools
    predictions: Mask = np.zeros((0, 0), np.int8)
    shared: SharedRuns | None = None

    def answers(self) -> list[Mask | None]:
        """For each round, its prediction or None."""
        return [self.predictions[t] if asked else None for t, asked in enumerate(self.asked.tolist())]


def can_replay(policy: object) -> TypeGuard[Algorithm]:
    """Whether a `Plan` takes this policy. Only built-in code is trusted not to read ahead."""
    return runs_on_schedule(policy)


class Player(NamedTuple):
    """How to play a whole episode.

    Attributes:
        play: gives the server of each request.
        reusable: whether `play` keeps no state, and so may be called again without a reset of the algorithm.
    """

    play: Callable[[RequestBatch], Ints]
    reusable: bool


class Plan:
    """The way in. It is made from an algorithm that has just been reset, and then `replay` plays the episode.

    Attributes:
        schedule: the rounds in which the algorithm asks.
        reusable: whether the plan may be replayed again, with other predictions, even after the algorithm has
            been reset for another rule.
    """

    def __init__(self, algorithm: Algorithm) -> None:
        self.schedule = algorithm.schedule
        self._name = None if algorithm.randomised else repr(algorithm)
        self._play, self.reusable = _PLAYERS.get(type(algorithm).serve, _round_by_round)(algorithm)

    def replay(self, batch: RequestBatch) -> Ints:
        """The server of each request. A deterministic run that `batch.shared` holds is not made again."""
        shared = batch.shared
        if shared is None or self._name is None:
            return self._play(batch)
        asked = batch.asked.tobytes()
        runs = shared.informed if 1 in asked else shared.blind
        key = self._name, asked
        if key in runs:
            choices, seconds = runs[key]
            shared.seconds_saved += seconds
            return choices
        start = clock() + shared.seconds_saved
        choices = self._play(batch)
        runs[key] = choices, clock() + shared.seconds_saved - start
        return choices


def _round_by_round(algorithm: Algorithm) -> Player:
    """The plain loop, for algorithms whose step takes longer than a call from Python does."""

    def play(batch: RequestBatch) -> Ints:
        return np.array(list(map(algorithm.serve, batch.rows, batch.answers())), np.int64)

    return Player(play, reusable=False)


def _subroutine(algorithm: Algorithm) -> Player:
    """It restarts outside each prediction, and gives −1 for the rounds that have one."""
    if isinstance(algorithm, Greedy):
        return Player(lambda batch: _greedy_loop(batch.rows, batch.asked, batch.predictions), reusable=True)
    if isinstance(algorithm, NetCost):
        rule = algorithm.gamma, tuple(algorithm.offline or ())
        return Player(
            lambda batch: _net_cost_loop(batch.rows, batch.asked, batch.predictions, *rule), reusable=True
        )

    def play(batch: RequestBatch) -> Ints:
        choices = np.full(len(batch.rows), -1)
        for t, prediction in enumerate(batch.answers()):
            if prediction is None:
                choices[t] = algorithm.serve(batch.rows[t])
            else:
                algorithm.restart(prediction)
        return choices

    return Player(play, reusable=False)


def _follower(algorithm: Parsimonious) -> Player:
    subroutine = _subroutine(algorithm.subroutine)
    between = algorithm.setting.server_distances
    direct = isinstance(algorithm, Direct)

    def play(batch: RequestBatch) -> Ints:
        return _follower_loop(between, batch.rows, subroutine.play(batch), batch.predictions, direct)

    return Player(play, subroutine.reusable)


def _combination(algorithm: Combiner) -> Player:
    parts = [Plan(part) for part in algorithm.parts]
    between = algorithm.setting.server_distances
    first_ledger = algorithm.ledger.copy()

    def play(batch: RequestBatch) -> Ints:
        rows, asked, predictions, shared = batch
        first, second = [
            part.replay(RequestBatch(rows, asked & part.schedule, predictions, shared)) for part in parts
        ]
        algorithm.ledger = first_ledger.copy()
        if isinstance(algorithm, Guarded):
            favourites, trusts = _opinions(algorithm, batch)
            return _guarded_loop(
                between, rows, first, second, algorithm.ledger, favourites, trusts, algorithm.slack
            )
        return _combine_loop(between, rows, first, second, algorithm.ledger)

    return Player(play, isinstance(algorithm, Combine) and all(part.reusable for part in parts))


def _opinions(guard: Guarded, batch: RequestBatch) -> tuple[Ints, Floats]:
    """The favourite and the trust, or NaN for none, in each round. They do not depend on the guard's own moves."""
    favourites = []
    trusts = []
    for row, prediction in zip(batch.rows, batch.answers(), strict=True):
        guard.judge(row, prediction)
        favourites.append(guard.favourite)
        trusts.append(np.nan if guard.trust is None else guard.trust)
    return np.array(favourites, np.int64), np.array(trusts)


#: The quicker players, by the `serve` that each stands for.
_PLAYERS: dict[object, Callable[[Any], Player]] = {
    Greedy.serve: _subroutine,
    NetCost.serve: _subroutine,
    Parsimonious.serve: _follower,
    Combiner.serve: _combination,
}


@lazy_kernel
def _greedy_loop(rows: Floats, asked: Bools, predictions: Mask) -> Ints:
    choices = np.empty(len(rows), np.int64)
    used = np.zeros(rows.shape[1], np.int8)
    for t in range(len(rows)):
        if asked[t]:
            choices[t] = -1
            used = predictions[t].copy()
        else:
            choices[t] = nearest(rows[t], used)
            used[choices[t]] = 1
    return choices


@lazy_kernel
def _net_cost_loop(
    rows: Floats, asked: Bools, predictions: Mask, gamma: float, offline: tuple[Any, ...]
) -> Ints:
    choices = np.empty(len(rows), np.int64)
    used = np.zeros(rows.shape[1], np.int8)
    start = 0
    for t in range(len(rows)):
        if asked[t]:
            choices[t] = -1
            used = predictions[t].copy()
            start = t + 1
        else:
            choices[t] = net_cost_step(rows[start : t + 1], gamma, used, offline)
    return choices


@lazy_kernel
def _follower_loop(between: Floats, rows: Floats, added: Ints, predictions: Mask, direct: bool) -> Ints:
    choices = np.empty(len(rows), np.int64)
    predicted = np.zeros(len(between), np.int8)
    used = np.zeros(len(between), np.int8)
    partners = np.full(len(between), -1)
    for t in range(len(rows)):
        if direct:
            if added[t] < 0:
                predicted = predictions[t].copy()
            else:
                predicted[added[t]] = 1
            choices[t] = entering(between, rows[t], used, predicted)
        elif added[t] < 0:
            choices[t] = follow_the_prediction(between, rows[t], predicted, predictions[t], used, partners)
        else:  # A virtual prediction only adds a server, which is the request's partner: step 1 can be skipped.
            choices[t] = stand_in(between, added[t], predicted, used, partners)
            predicted[added[t]] = 1
        used[choices[t]] = 1
    return choices


@lazy_kernel
def _combine_loop(between: Floats, rows: Floats, first: Ints, second: Ints, ledger: Floats) -> Ints:
    led = np.zeros((2, len(between)), np.int8)
    used = np.zeros(len(between), np.int8)
    partners = np.full(len(between), -1)
    choices = np.empty(len(rows), np.int64)
    for t in range(len(rows)):
        choices[t] = follow_the_leader(between, rows[t], first[t], second[t], ledger, led, used, partners)
    return choices


@lazy_kernel
def _guarded_loop(
    between: Floats,
    rows: Floats,
    first: Ints,
    second: Ints,
    ledger: Floats,
    favourites: Ints,
    trusts: Floats,
    slack: float,
) -> Ints:
    led = np.zeros((2, len(between)), np.int8)
    used = np.zeros(len(between), np.int8)
    choices = np.empty(len(rows), np.int64)
    for t, row in enumerate(rows):
        record_parts(ledger, led, row, first[t], second[t])
        if np.isnan(trusts[t]):
            preferred = entering(between, row, used, led[favourites[t]])
        else:
            preferred = leaning_move(between, row, used, led[favourites[t]], trusts[t])
        choices[t] = guarded_move(between, row, preferred, slack, 0.0, ledger, led, used)
    return choices
