"""A search for instances on which a policy does badly: simulated annealing, with restarts.

The ratio jumps wherever a choice flips, and it is largest where points coincide exactly, which
optimisers over boxes of real numbers do not find. Hence the moves of `moves.py`.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from matchgym._runtime.errors import MAX_N, InputError, whole_number
from matchgym.adversaries.lies import Lie, other_lies, told
from matchgym.adversaries.moves import as_instance, neighbour, random_layout
from matchgym.core.arrays import Ints
from matchgym.core.instance import Instance

#: A change that multiplies the ratio by x < 1 is kept with probability x^(1/T). T falls from this to 0.
TEMPERATURE = 0.03
#: A longer search is split into runs of at least this many evaluations for each server.
RUN_LENGTH = 1250
# The share of the moves that change a prediction, where that is allowed.
_LYING = 0.3

_State = TypeVar("_State")


class Found(NamedTuple):
    """The worst instance of a search, its score, and how many instances were scored."""

    instance: Instance
    ratio: float
    evaluations: int = 1


def highest(finds: Sequence[Found]) -> Found:
    """The find with the highest ratio, and with the evaluations of all."""
    best = max(finds, key=lambda found: found.ratio)
    return best._replace(evaluations=sum(found.evaluations for found in finds))


def anneal(
    state: _State,
    move: Callable[[_State], _State],
    evaluate: Callable[[_State], Found],
    evaluations: int,
    rng: np.random.Generator,
) -> Found:
    """Walk from `state` by random moves towards higher ratios. An infinite ratio ends the walk."""
    best = current = evaluate(state)
    done = 1
    while done < evaluations and best.ratio < math.inf:
        candidate = move(state)
        found = evaluate(candidate)
        done += 1
        temperature = TEMPERATURE * (1 - done / evaluations)
        if found.ratio >= current.ratio * rng.random() ** temperature:
            state = candidate
            current = found
        if found.ratio > best.ratio:
            best = found
    return best._replace(evaluations=done)


class _Candidate(NamedTuple):
    layout: Ints
    lies: list[Lie]


def search(
    score: Callable[[Instance], float],
    n: int = 8,
    dimensions: int = 1,
    evaluations: int = 10_000,
    seed: int = 0,
    asked: Callable[[], Sequence[int]] | None = None,
) -> Found:
    """Move and reorder points in the unit interval or square so as to maximise `score`.

    Args:
        score: a policy's ratio on an instance. `matchgym.benchmark.stress.Scorer` is one.
        n: the number of servers, and of requests.
        dimensions: 1 for the line, 2 for the plane.
        evaluations: the most calls of `score`. An infinite ratio ends the search early.
        seed: decides the first instances and the moves.
        asked: gives the rounds in which the policy last queried. With it, the search also falsifies the
            predictions there, and records them in the instance.
    """
    if not callable(score):
        raise InputError(f"score is {score!r}; give a function from an instance to a ratio")
    n = whole_number("n", n, 1, MAX_N)
    dimensions = whole_number("dimensions", dimensions, 1, 2)
    evaluations = whole_number("evaluations", evaluations, 1)
    rng = np.random.default_rng(whole_number("seed", seed, 0))

    def move(candidate: _Candidate) -> _Candidate:
        rounds = asked() if asked else ()
        if rounds and rng.random() < _LYING:
            return candidate._replace(lies=other_lies(candidate.lies, n, rounds, rng))
        return candidate._replace(layout=neighbour(candidate.layout, rng))

    def evaluate(candidate: _Candidate) -> Found:
        instance = told(as_instance(candidate.layout), candidate.lies)
        return Found(instance, score(instance))

    count = max(1, evaluations // (RUN_LENGTH * n))
    runs: list[Found] = []
    for number in range(count):
        first = _Candidate(random_layout(n, dimensions, rng), [])
        runs.append(anneal(first, move, evaluate, (evaluations + number) // count, rng))
        if runs[-1].ratio == math.inf:
            break
    return highest(runs)
