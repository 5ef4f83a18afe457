"""Episodes whose requests are fixed before the first round."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym._runtime.jit import kernel
from matchgym._runtime.user_code import with_seeded_globals
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.instance import Instance
from matchgym.core.metrics import METRICS, Geometry, distance_row
from matchgym.core.optimum import Optimum
from matchgym.core.oracles import Requests, lasting_forecast, perturb
from matchgym.core.policy import globals_seed, is_ours
from matchgym.core.sets import set_distance
from matchgym.core.streams import draw_key, open_stream
from matchgym.core.validation import as_points, as_server_set
from matchgym.envs.source import Episode, Source, Terms

_ORDER = 1


@kernel
def _perturb_all(
    rows: Ints,
    between: Floats,
    round_used: Ints,
    radius: float,
    key: int,
    draw: int,
    predictions: Mask,
    errors: Floats,
) -> None:
    truth = np.empty(len(between), np.int8)
    for i in rows:
        for server in range(len(truth)):
            truth[server] = round_used[server] <= i + 1
        answer = perturb(between, truth, radius, open_stream(key, draw, i + 1))
        errors[i] = set_distance(between, answer, truth)
        for server in range(len(truth)):
            predictions[i, server] = answer[server]


class FixedEpisode(Episode):
    """An instance with its oracle. A prediction depends on the seed and the round, not on other queries."""

    def __init__(
        self,
        instance: Instance,
        terms: Terms,
        key: int,
        draw: int,
        history: Floats | None,
        provenance: Callable[[], dict[str, int]] = dict,
    ) -> None:
        super().__init__(terms, history)
        self.instance = instance
        self.solved = Optimum(instance, terms.optimum)
        #: What its oracle's randomness depends on, besides the round.
        self.noise_key = self._key, self._draw = key, draw
        self._provenance = provenance

    @property
    def is_perfect(self) -> bool:
        """Whether every prediction is S*_t."""
        return not (
            self.terms.noise or self.terms.forecast_noise or self.terms.oracle or self.instance.predictions
        )

    def provenance(self) -> dict[str, int]:
        return self._provenance()

    def geometry(self) -> Geometry:
        return self.instance.geometry()

    def row(self, round_: int) -> Floats:
        instance = self.instance
        request = instance.requests[round_ - 1]
        if instance.matrix is not None:
            return np.take(instance.matrix[request], instance.servers)
        row = np.empty(instance.n)
        distance_row(METRICS.index(instance.metric), request, self.solved.geometry.axes, row)
        return row

    def point(self, round_: int) -> Floats | None:
        return self.instance.requests[round_ - 1] if self.instance.matrix is None else None

    def predict(self, round_: int) -> Mask:
        if (oracle := self.terms.oracle) is not None:

            def consult() -> Any:
                seen = Requests(
                    self.solved.distances[:round_].copy(),
                    self.instance.requests[:round_].copy() if self.instance.matrix is None else None,
                    np.random.default_rng(open_stream(self._key, self._draw, round_)),
                )
                return oracle(self.setting(), seen)

            seed = globals_seed(self._key + round_, self._draw)
            answer = consult() if is_ours(oracle) else with_seeded_globals(seed, consult)
            return as_server_set(f"the oracle's answer in round {round_}", answer, round_, self.instance.n)
        if self.terms.forecast_noise:
            answer = np.zeros(self.instance.n, np.int8)
            answer[self._forecast[:round_]] = 1
        elif self.terms.noise or (answer := self.instance.predictions.get(round_)) is None:
            answer = self.solved.used_by(round_)
        if self.terms.noise:
            stream = open_stream(self._key, self._draw, round_)
            return perturb(self.solved.geometry.distances, answer, self.terms.noise, stream)
        return np.asarray(answer)

    def predict_all(self, rows: Ints, predictions: Mask, errors: Floats) -> None:
        """Write the predictions and their errors in these rows, of which row i is round i + 1."""
        if self.terms.noise and type(self) is FixedEpisode and not self.terms.forecast_noise:
            given = (
                self.solved.geometry.distances,
                self.solved.round_used,
                self.terms.noise,
                self._key,
                self._draw,
            )
            _perturb_all(rows, *given, predictions, errors)
            return
        for i in rows.tolist():
            predictions[i] = self.predict(i + 1)
            errors[i] = self.solved.error(i + 1, predictions[i])

    @cached_property
    def _forecast(self) -> Ints:
        instance, geometry = self.instance, self.solved.geometry
        if instance.matrix is None:
            places = METRICS.index(instance.metric), instance.requests, geometry.axes
        else:
            places = -1, self.solved.distances, geometry.distances
        return lasting_forecast(*places, self.terms.forecast_noise, open_stream(self._key, self._draw, 0))

    def optimum(self) -> Optimum:
        return self.solved


class FixedSource(Source):
    """A source that draws a whole instance at each reset."""

    #: Past requests, as coordinates, for the forecast oracle and the planner.
    history: Floats | None = None

    @abstractmethod
    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        """The next instance."""

    def history_for(self, instance: Instance) -> Floats | None:
        """The past requests that are comparable with those of `instance`. It must not read its requests."""
        return self.history

    def provenance(self, instance: Instance) -> dict[str, int]:
        """What tells repeats of this instance from other draws (`benchmark/intervals.py`): its content."""
        return {"origin": int(instance.fingerprint[:12], 16)}

    def keep_history(self, history: Any, metric: str = "euclidean") -> None:
        """Check and keep a `history` argument: an array of points, or a list of instances."""
        if history is None:
            return
        if self.extent.low is None:
            raise InputError("history needs coordinates, which these instances lack; leave it out")
        if (
            isinstance(history, list | tuple)
            and history
            and all(isinstance(h, Instance | dict) for h in history)
        ):
            history = [
                point for h in history for point in (h["requests"] if isinstance(h, dict) else h.requests)
            ]
        points = as_points("history", history, metric)
        if len(points) == 0 or points.shape[1] != len(self.extent.low):
            raise InputError(
                f"history has shape {points.shape}; give past requests with {len(self.extent.low)} coordinates each"
            )
        self.history = points

    def begin(self, terms: Terms, rng: np.random.Generator, index: int, draw: int) -> FixedEpisode:
        key = draw_key(rng)
        instance = drawn = self.draw(rng, index)
        rounds = terms.rounds or self.n
        if drawn.rounds < rounds:
            raise InputError(
                f"{type(self).__name__} drew {drawn.rounds} requests, not {rounds}; set its `rounds`"
            )
        if terms.order == "random":  # From a stream of its own, so that later episodes stay as they are.
            instance = drawn.with_requests(np.random.default_rng([key, _ORDER]).permutation(rounds))
        elif rounds < drawn.rounds:
            instance = drawn.with_requests(np.arange(rounds))
        return FixedEpisode(
            instance, terms, key, draw, self.history_for(drawn), partial(self.provenance, drawn)
        )
