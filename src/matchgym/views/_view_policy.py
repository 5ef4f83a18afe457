"""Policies of a small view as ordinary ones, which play raw observations on any id and at any n."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym.core.arrays import Ints, Observation
from matchgym.core.policy import (
    Batched,
    as_actions,
    as_policy,
    batch_of_one,
    is_batched,
    name_of,
    reset_batch,
)
from matchgym.core.setting import Setting
from matchgym.views._timing import ASK, Timing, TimingBank
from matchgym.views._wrapped import Wrapped, reward_of
from matchgym.views.nearest import MOST_NEAREST, NearestBank, View, steady_pace


class ViewPolicy(ABC):
    """Shows `policy` a view of each raw observation, and turns its answer into a raw action."""

    #: The arguments of the view that the benchmark was given, which this view must agree with.
    asked_of_view: Mapping[str, Any] = {}

    def __init__(self, policy: Any, view: Any) -> None:
        self.policy: Any = as_policy(policy)
        self.view = view
        self.name = name_of(self.policy)
        if isinstance(self.policy, ViewPolicy) or type(self.policy).__module__.startswith(
            "matchgym.baselines"
        ):
            raise InputError(f"{self.name} plays raw observations already; leave {type(self).__name__} out")

    @property
    def batched(self) -> bool:
        """Whether `act_batch` may be called."""
        return is_batched(self.policy)

    def without_view(self) -> Any:
        """For `as_policy`. A model finds its own view, so it is only held to this one, unless that is a default."""
        if not hasattr(self.policy, "by_default_behind"):
            return self
        model = copy.copy(self.policy)
        if self.view != type(self.view)():
            model.asked_of_view = asdict(self.view)
        return model

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode."""
        self._start([setting])
        self.policy.reset(setting, rng)

    def reset_batch(self, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
        """Start several episodes of one task."""
        self._start(settings)
        reset_batch(self.policy, settings, rngs)

    def act(self, obs: Observation) -> int:
        """A server, or n to query."""
        return int(self._choose(batch_of_one(obs), self._decide_one)[0])

    def act_batch(self, obs: Observation) -> Ints:
        """The same for each row of a batch."""
        return self._choose(obs, getattr(self.policy, "act_batch", self._decide_one))

    def _decide_one(self, seen: Any) -> Any:
        if isinstance(self.policy, Batched):
            return self.policy.act_batch(seen)
        return [self.policy.act(seen[0])]

    def _start(self, settings: Sequence[Setting]) -> None:
        if hasattr(self.policy, "by_default_behind"):
            raise InputError(f"a model needs no {type(self).__name__}; use matchgym.as_policy(model)")
        check_view(self.view, self.asked_of_view)
        self._setting = settings[0]

    def _tell_wrappers(self, obs: Observation, actions: Ints, *, has_asked: bool) -> None:
        """Give Gymnasium wrappers the step's reward. A query that the view made is paid with its request."""
        if isinstance(self.policy, Wrapped):
            only_row = {key: value[0] for key, value in obs.items()}
            price = self._setting.query_cost if has_asked else 0.0
            self.policy.hear(reward_of(int(actions[0]), only_row, self._setting) - price)

    @abstractmethod
    def _choose(self, obs: Observation, decide: Callable[[Any], Any]) -> Ints:
        """The raw actions for a batch. `decide` gives the policy's actions for a batch of the view."""


class NearestView(ViewPolicy):
    """Shows a policy what an environment with `view="nearest"` would.

    The policy then stands in one table with the baselines, on any id and at any n. If it has `act_batch`, it
    plays many episodes at once. A Stable-Baselines3 model of that view needs no such call.

    Args:
        policy: takes the flat observation, and returns a position among the nearest servers.
        nearest: how many servers it is shown, as in the environment that it was trained on.
        ask: "paced" makes the queries for it; with "policy", its last action is the query.

    Examples:
        >>> import matchgym
        >>> first = NearestView(lambda view: 0)  # The nearest server, which is what greedy takes.
        >>> runs = matchgym.evaluate("Plane", [first, "greedy"], episodes=2, n=10)
        >>> runs.groupby("episode")["cost"].nunique().tolist()
        [1, 1]
    """

    def __init__(self, policy: Any, nearest: int = 6, ask: str = "paced") -> None:
        super().__init__(policy, View(nearest, ask))
        self.nearest = self.view.nearest
        self.ask = ask
        self.fixed_schedule = self.view.paced

    def _start(self, settings: Sequence[Setting]) -> None:
        super()._start(settings)
        first = settings[0]
        self._bank = NearestBank(self.view, len(settings), first.n)
        for row, setting in enumerate(settings):
            self._bank.start(row, setting)
        self._paced = steady_pace(first.rule.limits(first.rounds), first.rounds) & self.view.paced

    def _choose(self, obs: Observation, decide: Callable[[Any], Any]) -> Ints:
        may_ask = obs["action_mask"][:, -1]
        query_is_due = self._paced[obs["round"][0, 0] - 1]  # Paced episodes are all in the same round.
        if query_is_due and may_ask[0]:
            return np.full(len(may_ask), self._setting.n)
        seen = self._bank.observe(obs)
        choices = as_actions(decide(seen), len(seen), self.view.actions)
        actions = self._bank.raw_actions(choices, may_ask)
        self._tell_wrappers(obs, actions, has_asked=query_is_due)
        return actions


class TimingView(ViewPolicy):
    """Shows a policy what an environment with `view="timing"` would. It says when to query, and `direct` serves.

    The policy then stands in one table with the baselines, on any id and at any n. A Stable-Baselines3 model of
    that view needs no such call.

    A policy with `act_batch` plays many episodes at once, unless it keeps a state, as a `reset_batch` shows.
    A query holds up one episode while the others move on, so some rows of a batch are not due for a decision.
    Their answers are ignored, but they would spoil a state.

    Args:
        policy: takes the flat observation, and returns 1 or True to query before the request is served.

    Examples:
        >>> import matchgym
        >>> surprised = TimingView(lambda view: view[1] > 0)  # The nearest server left is not at the request.
        >>> matchgym.evaluate("Booked", surprised, episodes=2, n=20, budget=1)["queries"].tolist()
        [1, 1]
    """

    def __init__(self, policy: Any) -> None:
        super().__init__(policy, Timing())

    @property
    def batched(self) -> bool:
        """Whether `act_batch` may be called."""
        return super().batched and not getattr(self.policy, "remembers", True)

    def _start(self, settings: Sequence[Setting]) -> None:
        super()._start(settings)
        size = len(settings)
        self._bank = TimingBank(size, self._setting.n, self._setting.rounds)
        for row, setting in enumerate(settings):
            self._bank.features.start(row, setting)
        self._round = np.zeros(size, np.int64)
        self._actions = np.zeros(size, np.int64)

    def _choose(self, obs: Observation, decide: Callable[[Any], Any]) -> Ints:
        query = self._setting.n
        is_new_round = obs["round"][:, 0] > self._round
        self._round = obs["round"][:, 0].copy()
        has_asked = self._actions == query

        asks = np.zeros_like(is_new_round)
        if is_new_round.any():
            seen = self._bank.observe(obs, np.flatnonzero(is_new_round))
            choices = as_actions(decide(seen), len(seen), self.view.actions, booleans=True)
            asks = is_new_round & (choices == ASK) & (obs["action_mask"][:, -1] == 1)
        self._actions[asks] = query

        serving = np.flatnonzero((is_new_round | has_asked) & ~asks)
        if len(serving):
            self._actions[serving] = self._bank.serve(obs, serving)[serving]
            self._tell_wrappers(obs, self._actions, has_asked=has_asked[0])
        return self._actions.copy()


def through_view(policy: Any, view: Any) -> Any:
    """A policy of this view as a policy of the raw view, which is None."""
    if view is None:
        return policy
    if isinstance(view, Timing):
        return TimingView(policy)
    return NearestView(policy, view.nearest, view.ask)


def views_with(actions: int, asked: Mapping[str, Any]) -> list[Any]:
    """The views that a model with this many actions may be of, likeliest first. A wrapper may change the count."""
    views: list[Any] = [View(**asked), Timing()]
    for nearest, ask in ((actions, "paced"), (actions - 1, "policy")):
        if 1 <= nearest <= MOST_NEAREST:
            views.append(View(nearest, ask))
    return list(dict.fromkeys(views))


def check_view(view: Any, asked: Mapping[str, Any]) -> None:
    """Refuse a policy whose own nearest view is not the one that the benchmark was asked for."""
    for name, value in asked.items():
        own = getattr(view, name, value)
        if own != value:
            raise UnsupportedSetting(
                f"the policy's view has {name}={own!r}, and cannot play with {name}={value!r}; leave {name} out, "
                f"so that each policy keeps its own, or give a policy of that view"
            )
