"""Keeping a part of a user's data out of training, to report on."""

import json
import math
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from matchgym._runtime.errors import InputError, non_negative
from matchgym.benchmark._make_env import make_env
from matchgym.core.instance import Instance
from matchgym.learning.recipe import HOLDOUT, TrainingTask
from matchgym.workloads.trips.table import Trips


class Split(NamedTuple):
    """The task to train on, the task to report on, and in words what the episodes of the second are."""

    training: TrainingTask
    test: TrainingTask
    tested_on: str


def hold_out(task: TrainingTask, share: float) -> Split:
    """Keep the latest trips or the last instances of a task apart. Generated tasks need no such thing."""
    try:
        return _split(task, share) or Split(task, task, "seeds that training never used")
    except _TooFew as reason:
        if share:
            warnings.warn(f"{reason}, so the results are on the training data", stacklevel=3)
        return Split(task, task, "the training data itself")


def held_out_part(env: str, arguments: dict[str, Any], share: float = HOLDOUT) -> tuple[dict[str, Any], str]:
    """The arguments that play only what `train` holds out of these data with this share, and in words what that is."""
    split = _split((env, arguments), share)
    if split is None:
        raise InputError(
            "only trips and instances of your own have a held-out part; add --trips or --instances"
        )
    return split.test[1], split.tested_on


def without_held_out(settings: str) -> str:
    """The text of a run's `settings.json` without the digests of the instances that training never saw."""
    with suppress(ValueError, LookupError, TypeError):  # Nothing was held out, or the file is another run's.
        stored = json.loads(settings)["settings"]
        digests = [[each["digest"] for each in own.get("instances", ())] for _, own in stored["tasks"]]
        last = [_last_share(of_task, stored["holdout"]) for of_task in digests]
        trained_on = {
            each for of_task, kept in zip(digests, last, strict=True) for each in set(of_task) - kept
        }
        for digest in set().union(*last) - trained_on:
            settings = settings.replace(digest, "")
    return settings


class _TooFew(InputError):
    """No part can be held out."""


def _split(task: TrainingTask, share: float) -> Split | None:
    """None if the task has no data of a user's. Where `share` leaves too few to play, half are held out."""
    if non_negative("holdout", share) >= 1:
        raise InputError(f"holdout is {share}; give a share below 1")
    env, arguments = task
    source = make_env(env, **arguments).config.source
    name = next((name for name in _CUTS if hasattr(source, name)), None)
    if name is None:
        return None
    if share == 0:
        raise _TooFew("a share of 0 holds nothing out")
    for part in (share, max(share, 0.5)):
        earlier, later, which = _CUTS[name](getattr(source, name), part)
        training = arguments | {name: earlier}
        test = arguments | {name: later}
        try:
            make_env(env, **training)
            make_env(env, **test)
        except InputError:
            continue
        return Split((env, training), (env, test), f"{which}, held out of training")
    raise _TooFew("the data are too few to hold a part out")


def _cut_trips(trips: Trips, share: float) -> tuple[Trips, Trips, str]:
    def some(kept: Any) -> Trips:
        return replace(
            trips, **{name: getattr(trips, name)[kept] for name in ("start", "end", "pickup", "dropoff")}
        )

    cut = trips.start[min(int(len(trips) * (1 - share)), len(trips) - 1)]
    is_later = trips.start >= cut
    moment = str(np.datetime64(int(cut), "s")).replace("T", " ")
    which = f"the {is_later.sum():,} of {len(trips):,} trips that start from {moment} on"
    return some(~is_later), some(is_later), which


def _cut_instances(instances: list[Instance], share: float) -> tuple[list[Instance], list[Instance], str]:
    fingerprints = [each.fingerprint for each in instances]
    kept = _last_share(fingerprints, share)
    earlier = [each for each in instances if each.fingerprint not in kept]
    later = [each for each in instances if each.fingerprint in kept]
    return earlier, later, f"the last {len(kept):,} of {len(set(fingerprints)):,} distinct instances"


def _last_share(names: list[str], share: float) -> set[str]:
    distinct = list(dict.fromkeys(names))
    return set(distinct[-math.ceil(len(distinct) * share) :])


_CUTS: dict[str, Any] = {"trips": _cut_trips, "instances": _cut_instances}
