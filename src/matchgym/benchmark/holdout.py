"""Keeping a part of a user's data out of training, to report on."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.benchmark.running.episodes import make_env
from matchgym.learning.recipe import TrainingTask
from matchgym.workloads.trips.table import Trips


def _some(trips: Trips, kept: Any) -> Trips:
    columns = {name: getattr(trips, name)[kept] for name in ("start", "end", "pickup", "dropoff")}
    return replace(trips, **columns)


def _split(source: Any, share: float) -> tuple[dict[str, Any], dict[str, Any], str]:
    if hasattr(source, "trips"):
        trips = source.trips
        later = trips.start >= (cut := trips.start[int(len(trips) * (1 - share))])
        moment = str(np.datetime64(int(cut), "s")).replace("T", " ")
        which = f"the {later.sum():,} of {len(trips):,} trips that start from {moment} on"
        return {"trips": _some(trips, ~later)}, {"trips": _some(trips, later)}, which
    distinct = list(dict.fromkeys(each.fingerprint for each in source.instances))
    kept = set(distinct[-math.ceil(len(distinct) * share) :])
    parts = [
        [each for each in source.instances if (each.fingerprint in kept) == side] for side in (False, True)
    ]
    which = f"the last {len(kept):,} of {len(distinct):,} distinct instances"
    return {"instances": parts[0]}, {"instances": parts[1]}, which


def hold_out(task: TrainingTask, share: float) -> tuple[TrainingTask, TrainingTask, str]:
    """The task to train on, the one to report on, and in words what the latter's episodes are."""
    env, arguments = task
    source = make_env(env, **arguments).task.source
    if not hasattr(source, "trips") and not hasattr(source, "instances"):
        return task, task, "seeds that training never used"
    for part in dict.fromkeys((share, max(share, 0.5))) if share else ():
        training, test, which = _split(source, part)
        try:
            for side in (training, test):
                make_env(env, **arguments | side)
        except InputError:
            continue
        return (env, arguments | training), (env, arguments | test), f"{which}, held out of training"
    if share:
        warnings.warn(
            "the data are too few to hold a part out, so the results are on the training data", stacklevel=3
        )
    return task, task, "the training data itself"
