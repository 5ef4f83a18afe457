"""The arguments of an environment, checked, and the spaces that follow from them."""

import copy
import inspect
import pkgutil
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces

from matchgym._runtime.errors import InputError, UnknownArgument, non_negative, one_of, whole_number
from matchgym.core.optimum import OPTIMA
from matchgym.core.oracles import ORACLES, Oracle
from matchgym.core.rules import QueryRule
from matchgym.core.validation import check_counts
from matchgym.envs.fixed import FixedSource
from matchgym.envs.source import Episode, Extent, Source, Terms
from matchgym.views.nearest import View

#: A source, its class, or that class as `module:class`.
SourceLike: TypeAlias = Source | type[Source] | str

RENDER_MODES = ["human", "rgb_array", "ansi"]


def _build_source(source: SourceLike, arguments: dict[str, Any]) -> Source:
    if isinstance(source, Source):
        if arguments:
            raise InputError(
                f"the source is built already, so it takes no {', '.join(arguments)}; leave that out"
            )
        return source
    kind: Any = pkgutil.resolve_name(source) if isinstance(source, str) else source
    known = [*inspect.signature(kind).parameters, *list(inspect.signature(Task).parameters)[1:-1]]
    for argument in arguments:
        try:
            one_of(f"{kind.__name__} argument", argument, known)
        except InputError as error:  # Tools that probe for an argument look for Python's own words.
            raise UnknownArgument(f"unexpected keyword argument {argument!r}: {error}") from None
    built: Source = kind(**arguments)
    return built


def _view(view: str, nearest: int | None, ask: str | None) -> View | None:
    given: dict[str, Any] = {
        name: value for name, value in (("nearest", nearest), ("ask", ask)) if value is not None
    }
    if one_of("view", view, ("raw", "nearest")) == "nearest":
        return View(**given)
    if View(**given) != View():
        raise InputError(
            f'{" and ".join(given)} shape the nearest view; add view="nearest", or leave that out'
        )
    return None


def observation_space(n: int, extent: Extent) -> spaces.Dict:
    """Flat arrays with finite bounds."""
    boxes: dict[str, spaces.Space[Any]] = {
        "distances": spaces.Box(0.0, extent.diameter, (n,), np.float64),
        "available": spaces.Box(0, 1, (n,), np.int8),
        "prediction": spaces.Box(0, 1, (n,), np.int8),
        "action_mask": spaces.Box(0, 1, (n + 1,), np.int8),
    }
    for counter in ("round", "prediction_round", "queries_left"):
        boxes[counter] = spaces.Box(0, n + 1, (1,), np.int64)
    if extent.low is not None and extent.high is not None:
        boxes["request"] = spaces.Box(extent.low, extent.high, dtype=np.float64)
        boxes["servers"] = spaces.Box(np.tile(extent.low, n), np.tile(extent.high, n), dtype=np.float64)
    return spaces.Dict(boxes)


class Task:
    """A request source and the terms it is played under. `MatchingEnv` describes the arguments."""

    def __init__(
        self,
        source: SourceLike,
        *,
        separation: int | None = None,
        budget: int | None = None,
        cooldown: int | None = None,
        query_cost: float = 0.0,
        noise: float = 0.0,
        oracle: Oracle | str | None = None,
        optimum: str = "canonical",
        invalid_action: str = "farthest",
        render_mode: str | None = None,
        rounds: int | None = None,
        order: str = "given",
        forecast_noise: float = 0.0,
        view: str = "raw",
        nearest: int | None = None,
        ask: str | None = None,
        reward: str = "distance",
        info: str = "end",
        default_rule: Mapping[str, int] | None = None,
        **source_arguments: Any,
    ) -> None:
        if isinstance(oracle, str) and ":" in oracle:  # As a spec names a function in JSON.
            oracle = pkgutil.resolve_name(oracle)
        terms = Terms(
            QueryRule(separation, budget, cooldown),
            non_negative("query_cost", query_cost),
            non_negative("noise", noise),
            oracle if oracle is None or callable(oracle) else ORACLES[one_of("oracle", oracle, ORACLES)],
            one_of("optimum", optimum, OPTIMA),
            order=one_of("order", order, ("given", "random")),
            forecast_noise=non_negative("forecast_noise", forecast_noise),
        )
        if (terms.noise or terms.forecast_noise) and terms.oracle is not None:
            raise InputError(
                "noise perturbs the perfect oracle, not another one; give noise or oracle, not both"
            )
        self.strict = one_of("invalid_action", invalid_action, ("farthest", "raise")) == "raise"
        self.render_mode = render_mode and one_of("render_mode", render_mode, RENDER_MODES)
        self.view = _view(view, nearest, ask)
        self.regret = one_of("reward", reward, ("distance", "regret")) == "regret"
        one_of("info", info, ("end", "always", "cost"))
        self.informs_always, self.measured = info == "always", info != "cost"
        self._default_rule = QueryRule(**default_rule or {})
        self.source = _build_source(source, source_arguments)
        self.n, most = self.source.n, self.source.rounds or self.source.n
        self.rounds = most if rounds is None else whole_number("rounds", rounds, 1)
        check_counts(self.n, self.rounds)
        if self.rounds > most:
            raise InputError(
                f"rounds is {rounds}, but the instances have only {most} requests; give at most that"
            )
        if not isinstance(self.source, FixedSource) and (self.rounds < most or order != "given"):
            raise InputError(
                f"{type(self.source).__name__} makes its requests as the episode goes, and its construction needs "
                f"all of them in its own order, so {'rounds' if self.rounds < most else 'order'} does not apply; "
                "leave it out"
            )
        if forecast_noise and not isinstance(self.source, FixedSource):
            raise InputError(
                f"{type(self.source).__name__} is its own oracle, so forecast_noise does not apply; leave it out"
            )
        if self.regret and not isinstance(self.source, FixedSource):
            raise InputError(
                f"{type(self.source).__name__} reacts to the policy, so no choice has a regret in hindsight; "
                'use reward="distance"'
            )
        self.terms = self.accept(replace(terms, rounds=self.rounds if self.rounds < self.n else None))
        self.limits = self.terms.rule.limits(self.rounds)

    def raw(self) -> "Task":
        """The same episodes in the raw view, with distances as rewards and the usual figures."""
        usual = {"view": None, "regret": False, "informs_always": False, "measured": True}
        if all(getattr(self, name) == value for name, value in usual.items()):
            return self
        vars(task := copy.copy(self)).update(usual)
        return task

    def accept(self, terms: Terms) -> Terms:
        """The terms with the id's and the source's defaults filled in."""
        return self.source.accept(terms if terms.rule.given() else replace(terms, rule=self._default_rule))

    def __str__(self) -> str:
        terms = vars(self.terms) | {"oracle": getattr(self.terms.oracle, "__name__", self.terms.oracle)}
        usual, own = vars(Terms(self.terms.rule)), vars(self.source)
        given = [f"{name} {value}" for name, value in terms.items() if value != usual[name]]
        given += [f"{name} {own[name]}" for name in ("lies", "dimensions") if own.get(name)]
        return ", ".join([type(self.source).__name__, f"n = {self.n:,}", str(self.terms.rule), *given])

    def begin(self, rng: np.random.Generator, index: int, options: dict[str, Any] | None) -> Episode:
        """Start an episode, with the options of `reset`."""
        for option in options or ():
            one_of("reset option", option, ["draw"])
        draw = whole_number("draw", options["draw"], 0, 2**62) if options else 0
        return self.source.begin(self.terms, rng, index, draw)

    def action_space(self) -> spaces.Space[Any]:
        """A server, or n to query; in the nearest view, one of those shown."""
        return spaces.Discrete(self.n + 1 if self.view is None else self.view.actions)

    def observation_space(self) -> spaces.Space[Any]:
        """The space of this task's observations."""
        return (
            observation_space(self.n, self.source.extent)
            if self.view is None
            else self.view.observation_space()
        )
