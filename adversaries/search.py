"""A search for instances on which a policy does badly: simulated annealing, with restarts.

The ratio jumps wherever a choice flips, and it is largest where points coincide exactly, which
optimisers over boxes of real numbers do not find. Hence the moves of `moves.py`.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from matchgym._runtime.errors import MAX_N, InputError, whole_number
from matchgym.adversaries.lies import Lie, other_lies, told
from matchgym.adversaries.moves import as_instance, neighbour, random_layout
from matchgym.core.instance import Instance

#: A change that multiplies the ratio by x < 1 is kept with probability x^(1/T). T falls from this to 0.
TEMPERATURE = 0.03
#: A longer search is split into runs of at least this many evaluations for each server.
RUN_LENGTH = 1250
# The share of the moves that change a prediction, where that is allowed.
_LYING = 0.3


class Found(NamedTuple):
    """The worst instance of a search, its score, and how many instances were scored."""

    instance: Instance
    ratio: float
    evaluations: int


def _anneal(
    score: Callable[[Instance], float],
    n: int,
    dimensions: int,
    evaluations: int,
    rng: np.random.Generator,
    asked: Callable[[], Sequence[int]] | None,
) -> Found:
    layout, lies = random_layout(n, dimensions, rng), list[Lie]()
    highest = ratio = score(best := as_instance(layout))
    done = 1
    while done < evaluations and highest < math.inf:
        if asked is not None and (rounds := asked()) and rng.random() < _LYING:
            candidate = layout, other_lies(lies, n, rounds, rng)
        else:
            candidate = neighbour(layout, rng), lies
        value = score(instance := told(as_instance(candidate[0]), candidate[1]))
        done += 1
        if value >= ratio * rng.random() ** (TEMPERATURE * (1 - done / evaluations)):
            (layout, lies), ratio = candidate, value
        if value > highest:
            best, highest = instance, value
    return Found(best, highest, done)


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
        score: a policy's ratio on an instance. `matchgym.benchmark.stress.search` supplies one.
        dimensions: 1 for the line, 2 for the plane.
        evaluations: the most calls of `score`. An infinite ratio ends the search early.
        asked: gives the rounds in which the policy last queried. With it, the search also falsifies the
            predictions there, and records them in the instance.
    """
    if not callable(score):
        raise InputError(f"score is {score!r}; give a function from an instance to a ratio")
    n, dimensions = whole_number("n", n, 1, MAX_N), whole_number("dimensions", dimensions, 1, 2)
    evaluations = whole_number("evaluations", evaluations, 1)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    count = max(1, evaluations // (RUN_LENGTH * n))
    runs: list[Found] = []
    for number in range(count):
        runs.append(_anneal(score, n, dimensions, (evaluations + number) // count, rng, asked))
        if runs[-1].ratio == math.inf:
            break
    return max(runs, key=lambda run: run.ratio)._replace(evaluations=sum(run.evaluations for run in runs))
