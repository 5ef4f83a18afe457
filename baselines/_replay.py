"""Whole-episode replay, an accelerator that a reader may skip.

Where the requests do not depend on the policy, a built-in algorithm need not be stepped through the
environment. `replay` hands it all the rounds, and gives the servers that stepping would give; the tests hold
that. The loops here only call the algorithms' own steps, round after round.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from matchgym._runtime.jit import clock, kernel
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
from matchgym.core.sets import entering


@dataclass
class SharedRuns:
    """Whole runs of deterministic algorithms on one instance, kept so that none is made twice.

    Attributes:
        blind: the runs that saw no prediction, which hold under any rule and any oracle.
        informed: the other runs. Clear them when the oracle changes.
        seconds_saved: the time that the reused runs first took, so that timings stay comparable.
        names: each algorithm's `repr` by its `id`, which is quicker to look up than to make.
    """

    blind: dict[object, tuple[Ints, float]] = field(default_factory=dict)
    informed: dict[object, tuple[Ints, float]] = field(default_factory=dict)
    seconds_saved: float = 0.0
    names: dict[int, tuple[str, object]] = field(default_factory=dict)

    def name(self, algorithm: object) -> str:
        """What is equal for algorithms that behave alike."""
        if id(algorithm) not in self.names:
            self.names[id(algorithm)] = repr(algorithm), algorithm  # Kept, so that its id stays its own.
        return self.names[id(algorithm)][0]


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
    """Whether `replay` takes this policy. Only built-in code is trusted not to read ahead."""
    return runs_on_schedule(policy)


def replay(algorithm: Algorithm, batch: RequestBatch) -> Ints:
    """The server of each request, from an algorithm that has just been reset."""
    play = _PLAYERS.get(type(algorithm).serve, round_by_round)
    shared = batch.shared
    if shared is None or algorithm.randomised:
        return play(algorithm, batch)
    asked = batch.asked.tobytes()
    runs = shared.informed if 1 in asked else shared.blind
    key = shared.name(algorithm), asked
    if key in runs:
        choices, seconds = runs[key]
        shared.seconds_saved += seconds
        return choices
    start = clock() + shared.seconds_saved
    choices = play(algorithm, batch)
    runs[key] = choices, clock() + shared.seconds_saved - start
    return choices


def round_by_round(algorithm: Algorithm, batch: RequestBatch) -> Ints:
    """The plain loop, for algorithms whose step takes longer than a call from Python does."""
    return np.array(list(map(algorithm.serve, batch.rows, batch.answers())), np.int64)


def _as_subroutine(algorithm: Algorithm, batch: RequestBatch) -> Ints:
    """The choices of an algorithm that restarts outside each prediction, with −1 for the rounds that have one."""
    if isinstance(algorithm, Greedy):
        return _greedy_loop(batch.rows, batch.asked, batch.predictions)
    if isinstance(algorithm, NetCost) and algorithm.offline is not None:
        return _net_cost_loop(
            batch.rows, batch.asked, batch.predictions, algorithm.gamma, tuple(algorithm.offline)
        )
    choices = np.full(len(batch.rows), -1)
    for t, prediction in enumerate(batch.answers()):
        if prediction is None:
            choices[t] = algorithm.serve(batch.rows[t])
        else:
            algorithm.restart(prediction)
    return choices


def _follower(algorithm: Parsimonious, batch: RequestBatch) -> Ints:
    added = _as_subroutine(algorithm.subroutine, batch)
    between = algorithm.setting.server_distances
    return _follower_loop(between, batch.rows, added, batch.predictions, isinstance(algorithm, Direct))


def _combination(algorithm: Combiner, batch: RequestBatch) -> Ints:
    rows, asked, predictions, shared = batch
    first, second = (
        replay(part, RequestBatch(rows, asked & part.schedule, predictions, shared))
        for part in algorithm.parts
    )
    between = algorithm.setting.server_distances
    books = algorithm.ledger, algorithm.led, algorithm.used
    if isinstance(algorithm, Combine):
        return _combine_loop(between, rows, first, second, books, algorithm.partners)
    assert isinstance(algorithm, Guarded)
    # What the guard thinks of the predictions does not depend on its own moves.
    favourites = np.empty(len(rows), np.int64)
    trusts = np.empty(len(rows))
    for t, prediction in enumerate(batch.answers()):
        algorithm.judge(rows[t], prediction)
        favourites[t] = algorithm.favourite
        trusts[t] = np.nan if algorithm.trust is None else algorithm.trust
    return _guarded_loop(between, rows, first, second, books, favourites, trusts, algorithm.slack)


#: The quicker ways to play a whole episode, by the `serve` that each stands for.
_PLAYERS: dict[object, Callable[[Any, RequestBatch], Ints]] = {
    Greedy.serve: _as_subroutine,
    NetCost.serve: _as_subroutine,
    Parsimonious.serve: _follower,
    Combiner.serve: _combination,
}


@kernel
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


@kernel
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


@kernel
def _follower_loop(between: Floats, rows: Floats, added: Ints, predictions: Mask, direct: bool) -> Ints:
    choices = np.empty(len(rows), np.int64)
    prediction = np.zeros(len(between), np.int8)
    predicted = prediction.copy()
    used = prediction.copy()
    partners = np.full(len(between), -1)
    for t in range(len(rows)):
        if added[t] < 0:
            prediction = predictions[t].copy()
        else:
            prediction[added[t]] = 1
        if direct:
            choices[t] = entering(between, rows[t], used, prediction)
            used[choices[t]] = 1
        else:
            choices[t] = follow_the_prediction(between, rows[t], predicted, prediction, used, partners)
    return choices


@kernel
def _combine_loop(
    between: Floats, rows: Floats, first: Ints, second: Ints, books: tuple[Floats, Mask, Mask], partners: Ints
) -> Ints:
    ledger, led, used = books
    choices = np.empty(len(rows), np.int64)
    for t in range(len(rows)):
        choices[t] = follow_the_leader(between, rows[t], first[t], second[t], ledger, led, used, partners)
    return choices


@kernel
def _guarded_loop(
    between: Floats,
    rows: Floats,
    first: Ints,
    second: Ints,
    books: tuple[Floats, Mask, Mask],
    favourites: Ints,
    trusts: Floats,
    slack: float,
) -> Ints:
    ledger, led, used = books
    choices = np.empty(len(rows), np.int64)
    for t, row in enumerate(rows):
        record_parts(ledger, led, row, first[t], second[t])
        if np.isnan(trusts[t]):
            preferred = entering(between, row, used, led[favourites[t]])
        else:
            preferred = leaning_move(between, row, used, led[favourites[t]], trusts[t])
        choices[t] = guarded_move(between, row, preferred, slack, 0.0, ledger, led, used)
    return choices
