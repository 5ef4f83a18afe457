"""The sources of users' own data: Taxi and Custom."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from matchgym._runtime.errors import MAX_N, InputError, whole_number
from matchgym._runtime.files import check_format
from matchgym.core.arrays import Floats
from matchgym.core.instance import FORMAT, VERSION, Instance
from matchgym.core.metrics import EARTH_RADIUS_KM
from matchgym.envs.fixed import FixedSource
from matchgym.envs.source import Extent, Terms
from matchgym.workloads.instances.loading import load_instances
from matchgym.workloads.trips.download import find_paper_day
from matchgym.workloads.trips.loading import Trips, load_trips
from matchgym.workloads.trips.plausibility import FarPlaces, far_from, far_note, far_trips
from matchgym.workloads.trips.sampling import TaxiSampler, TripHistory


def extent_of(points: Floats, metric: str) -> Extent:
    """Bounds that hold these points, with low < high on every axis."""
    low, high = points.min(axis=0), points.max(axis=0)
    high = np.where(high > low, high, low + np.maximum(1.0, np.abs(low)))
    span = math.pi * EARTH_RADIUS_KM if metric == "haversine" else float((high - low).sum())
    return Extent(span * (1 + 1e-9), low, high)


def as_trips(given: Any) -> Trips:
    """The trips in a `trips` argument: a path, several paths, or what `load_trips` returned."""
    if isinstance(given, Mapping):  # As a spec stores them.
        trips = load_trips(**{key: value for key, value in given.items() if key != "fingerprint"})
        if given.get("fingerprint", trips.fingerprint) != trips.fingerprint:
            raise InputError(
                f"{given['paths']} no longer holds the trips that were stored; give the file as it was"
            )
        return trips
    return given if isinstance(given, Trips) else load_trips(given)


class Taxi(FixedSource):
    """Real trips: drop-offs are servers and the next pick-ups requests.

    `trips` and `history` are each a path, several paths, or what `load_trips` returned. Without
    `trips` the paper's day is used, if it has been downloaded.
    """

    def __init__(self, n: int = 100, trips: Any = None, history: Any = None) -> None:
        self.n = whole_number("n", n, 1, MAX_N)
        if trips is None:
            trips = find_paper_day()
        if trips is None:
            raise InputError(
                "Taxi needs a file of trips; pass one (--trips FILE, or trips= in Python), "
                "or fetch the paper's day with `matchgym data download`"
            )
        self.trips = as_trips(trips)
        self._sampler = TaxiSampler(self.trips, self.n)
        self.extent = extent_of(np.concatenate([self.trips.pickup, self.trips.dropoff]), "manhattan")
        #: The middle of the drop-offs and of the pick-ups, if some trips are far from those.
        self._medians: list[Floats] = []
        far = int(far_trips(np.hstack([self.trips.pickup, self.trips.dropoff])).sum())
        if far:
            self._medians = [np.median(self.trips.dropoff, axis=0), np.median(self.trips.pickup, axis=0)]
            warnings.warn(far_note(far), FarPlaces, stacklevel=2)
        self._history = None if history is None else self._checked_history(as_trips(history))

    def _checked_history(self, past: Trips) -> TripHistory:
        if np.isin(_identities(past), _identities(self.trips)).any():
            raise InputError(
                "the history shares trips with the data, so it shows the future; use another day"
            )
        middle = np.median(self.trips.pickup, axis=0)
        if len(past) and far_from(np.median(past.pickup, axis=0)[None], middle):
            warnings.warn(
                "the history's trips are far from the data's, so they tell nothing of demand", stacklevel=3
            )
        return TripHistory(past, self.n)

    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        return self._sampler.draw(rng)

    def provenance(self, instance: Instance) -> dict[str, int]:
        facts = {"origin": self._sampler.moment(instance.start_time or 0)}
        if self._medians:
            sides = zip((instance.servers, instance.requests), self._medians, strict=True)
            facts["far_places"] = sum(int(far_from(points, median).sum()) for points, median in sides)
        return facts

    def history_for(self, instance: Instance) -> Floats | None:
        if self._history is None or instance.start_time is None:
            return None
        return self._history.at(instance.start_time)


def _identities(trips: Trips) -> Any:
    table = np.column_stack([trips.start, trips.pickup, trips.dropoff])
    return np.ascontiguousarray(table).view(np.dtype((np.void, table.itemsize * table.shape[1]))).ravel()


def as_instances(given: Any) -> list[Instance]:
    """The instances in an `instances` argument: an instance, a file, a folder, or a list of these."""
    if isinstance(given, Instance):
        return [given]
    if isinstance(given, Mapping):  # As a spec stores one.
        return [Instance.from_json(check_format(given, FORMAT, VERSION, "an instance"))]
    if isinstance(given, str | os.PathLike):
        return load_instances(given)
    if isinstance(given, Sequence) and len(given) > 0:
        return [instance for item in given for instance in as_instances(item)]
    raise InputError("Custom needs instances; pass a list of Instance or a path (--instances PATH)")


def _shape(instance: Instance) -> str:
    axes = "none" if instance.matrix is not None else instance.servers.shape[1]
    requests = f", {instance.rounds} requests" if instance.rounds < instance.n else ""
    return f"n = {instance.n}{requests}, dimension {axes} and metric {instance.metric}"


class Custom(FixedSource):
    """The user's instances, in turn: seed s gives number s modulo their count, the next reset the next."""

    def __init__(self, instances: Any = None, n: int | None = None, history: Any = None) -> None:
        self.instances = as_instances(instances)
        first = self.instances[0]
        for number, other in enumerate(self.instances):
            if _shape(other) != _shape(first):
                raise InputError(
                    f"instance 0 has {_shape(first)}, but instance {number} has {_shape(other)}; "
                    "one environment has one observation space, so run them one file at a time"
                )
        if n not in (None, first.n):
            raise InputError(f"n is {n!r} but the instances have {first.n} servers; leave n out")
        self.n = first.n
        self.rounds = first.rounds
        self.cycle = len(self.instances)
        if first.matrix is None:
            places = [part for each in self.instances for part in (each.servers, each.requests)]
            self.extent = extent_of(np.concatenate(places), first.metric)
        else:
            diameters = [float(each.matrix.max()) for each in self.instances if each.matrix is not None]
            self.extent = Extent(max(diameters) or 1.0)
        if isinstance(history, str | os.PathLike):
            history = load_instances(history)
        if isinstance(history, list | tuple) and any(map(self._holds, history)):
            raise InputError("the history holds one of the instances, so it shows the future; give others")
        self.keep_history(history, first.metric)

    def _holds(self, past: object) -> bool:
        if not isinstance(past, Instance):
            return False
        return any(np.array_equal(past.requests, each.requests) for each in self.instances)

    def accept(self, terms: Terms) -> Terms:
        """Point out terms under which recorded instances do not play as they were recorded."""
        rules = {str(each.rule) for each in self.instances if each.rule is not None and each.rule.given()}
        if rules and not terms.rule.given():
            warnings.warn(
                f"the instances were recorded under {min(rules)}, but no query rule is given, so none is allowed; "
                "pass that rule to repeat their figures, or budget=0",
                stacklevel=2,
            )
        other_requests = terms.order == "random" or 0 < (terms.rounds or 0) < self.instances[0].rounds
        other_oracle = terms.noise or terms.forecast_noise or terms.oracle
        if (other_requests or other_oracle) and any(each.predictions for each in self.instances):
            warnings.warn(
                "the instances' recorded predictions are not used with another order, other rounds or another oracle",
                stacklevel=2,
            )
        return super().accept(terms)

    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        return self.instances[index % len(self.instances)]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {each.fingerprint: number for number, each in reversed(list(enumerate(self.instances)))}

    def provenance(self, instance: Instance) -> dict[str, int]:
        return {"instance": self._numbers[instance.fingerprint]}  # Copies count as the first of them.
