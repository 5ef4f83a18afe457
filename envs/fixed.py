"""Episodes whose requests are fixed before the first round."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym._runtime.evaluation_mode import evaluation_mode
from matchgym._runtime.user_code import with_seeded_globals
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.instance import Instance
from matchgym.core.metrics import METRICS, Geometry, distance_row
from matchgym.core.optimum import Optimum
from matchgym.core.oracles import (
    Noise,
    Oracle,
    Requests,
    lasting_forecast,
    noisy_prediction,
    rounds_used,
    used_by,
)
from matchgym.core.policy import globals_seed, is_ours
from matchgym.core.streams import draw_key, open_stream
from matchgym.core.validation import as_server_set
from matchgym.envs.source import Episode, Source, Terms, as_history

# The stream that shuffles the requests. It is one of its own, so that later episodes stay as they are.
_ORDER_STREAM = 1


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
        self.noise_key = (key, draw)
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
        terms = self.terms
        if terms.oracle is not None:
            return self._consult(terms.oracle, round_)
        if round_ in self.instance.predictions and not (terms.noise or terms.forecast_noise):
            return np.asarray(self.instance.predictions[round_])
        if terms.noise:
            return noisy_prediction(self.solved.geometry.distances, self.round_believed, round_, self.noise)
        return used_by(self.round_believed, round_)

    @property
    def noise(self) -> Noise:
        """What the built-in oracle adds afresh to each answer."""
        return Noise(self.terms.noise, *self.noise_key)

    @property
    def round_believed(self) -> Ints:
        """For each server, the round in which the built-in oracle believes that the optimum uses it."""
        return self._round_forecast if self.terms.forecast_noise else self.solved.round_used

    def _consult(self, oracle: Oracle, round_: int) -> Mask:
        """The answer of an oracle that sees only the requests so far."""
        instance = self.instance
        key, draw = self.noise_key

        def ask() -> Any:
            requests = Requests(
                distances=self.solved.distances[:round_].copy(),
                points=instance.requests[:round_].copy() if instance.matrix is None else None,
                rng=np.random.default_rng(open_stream(key, draw, round_)),
            )
            with evaluation_mode(oracle):
                return oracle(self.setting(), requests)

        answer = ask() if is_ours(oracle) else with_seeded_globals(globals_seed(key + round_, draw), ask)
        return as_server_set(f"the oracle's answer in round {round_}", answer, round_, instance.n)

    @cached_property
    def _round_forecast(self) -> Ints:
        """Each server's round in the optimum of the requests as `forecast_noise` misplaces them."""
        instance = self.instance
        geometry = self.solved.geometry
        if instance.matrix is None:
            places = METRICS.index(instance.metric), instance.requests, geometry.axes
        else:
            places = -1, self.solved.distances, geometry.distances
        matching = lasting_forecast(*places, self.terms.forecast_noise, open_stream(*self.noise_key, 0))
        return rounds_used(matching, instance.n)

    def optimum(self) -> Optimum:
        return self.solved


class FixedSource(Source):
    """A workload: a source that draws a whole instance at each reset.

    Set `n` and `extent` in the constructor, and write `draw`. Every oracle, view and reward then works.

    Examples:
        >>> import matchgym
        >>> class Drift(FixedSource):
        ...     def __init__(self, n=100):
        ...         self.n = n
        ...         self.extent = matchgym.envs.Extent(diameter=1.0, low=np.zeros(1), high=np.ones(1))
        ...
        ...     def draw(self, rng, index):
        ...         return Instance.from_points(rng.random(self.n), np.sort(rng.random(self.n)))
        >>> matchgym.envs.register("mine/Drift-v0", Drift)
        >>> matchgym.evaluate("mine/Drift-v0", ["ftp"], 1, n=5, separation=1).ratio.round(9).tolist()
        [1.0]
    """

    #: Past requests, as coordinates, for the forecast oracle and the planner.
    history: Floats | None = None

    @abstractmethod
    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        """The next instance, from `rng`. `index` is the seed plus the number of resets since it was given."""

    def history_for(self, instance: Instance) -> Floats | None:
        """The past requests that are comparable with those of `instance`. It must not read its requests."""
        return self.history

    def provenance(self, instance: Instance) -> dict[str, int]:
        """What tells repeats of this instance from other draws when intervals are worked out: its content."""
        return {"origin": int(instance.fingerprint[:12], 16)}

    def keep_history(self, history: Any, metric: str = "euclidean") -> None:
        """Check and keep a `history` argument: an array of points, a list of instances, or a file of them."""
        if history is not None:
            self.history = as_history(history, self.extent, metric)

    def begin(self, terms: Terms, rng: np.random.Generator, index: int, draw: int) -> FixedEpisode:
        key = draw_key(rng)
        rounds = terms.rounds or self.n
        if is_ours(self.draw):
            drawn = self.draw(rng, index)
        else:  # Comparisons stay paired even if it draws from a global generator.
            drawn = with_seeded_globals(globals_seed(key), partial(self.draw, rng, index))
            self._check(drawn, rounds)
        instance = drawn
        if terms.order == "random":
            instance = drawn.with_requests(np.random.default_rng([key, _ORDER_STREAM]).permutation(rounds))
        elif rounds < drawn.rounds:
            instance = drawn.with_requests(np.arange(rounds))
        provenance = partial(self.provenance, drawn)
        return FixedEpisode(instance, terms, key, draw, self.history_for(drawn), provenance)

    def _check(self, drawn: object, rounds: int) -> None:
        """Refuse an instance that is not what the source has promised."""
        name = type(self).__name__
        if not isinstance(drawn, Instance):
            raise InputError(f"{name} drew a {type(drawn).__name__}; return Instance.from_points(...)")
        if drawn.n != self.n:
            raise InputError(f"{name} drew {drawn.n} servers, not {self.n}; draw `self.n` of them")
        if drawn.rounds < rounds:
            raise InputError(f"{name} drew {drawn.rounds} requests, not {rounds}; set its `rounds`")
        dimensions = drawn.servers.shape[1] if drawn.matrix is None else 0
        if self.extent.dimensions not in (0, dimensions):
            raise InputError(
                f"{name} drew places with {dimensions} coordinates, but its extent has {self.extent.dimensions}; "
                "give `low` and `high` an entry for each coordinate"
            )
