"""False predictions for the search: the true ones, with servers swapped over stretches of rounds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from matchgym.core.instance import Instance
from matchgym.core.optimum import Optimum


class Lie(NamedTuple):
    """From round `first` to round `last`, each of two servers is predicted in the other's stead."""

    one: int
    other: int
    first: int
    last: int


def told(instance: Instance, lies: Sequence[Lie]) -> Instance:
    """The instance with the predictions that these lies make of its optimum's."""
    optimum = Optimum(instance)
    predictions = {}
    for lie in lies:
        for round_ in range(lie.first, lie.last + 1):
            if round_ not in predictions:
                predictions[round_] = optimum.used_by(round_)
            mask = predictions[round_]
            mask[[lie.one, lie.other]] = mask[[lie.other, lie.one]]
    return replace(instance, predictions=dict(sorted(predictions.items())))


def other_lies(lies: Sequence[Lie], n: int, asked: Sequence[int], rng: np.random.Generator) -> list[Lie]:
    """The lies with one more, one fewer or one replaced. A new one spans some of the rounds `asked`."""
    changed = list(lies)
    drop = rng.random() < 0.6
    add = rng.random() < 0.7
    if changed and (drop or not add or len(changed) >= 2 * n):
        del changed[rng.integers(len(changed))]
    if add or not lies:
        first, last = sorted(rng.choice(asked, 2).tolist())
        one, other = rng.integers(n, size=2).tolist()
        changed.append(Lie(one, other, first, first if rng.random() < 0.5 else last))
    return changed
