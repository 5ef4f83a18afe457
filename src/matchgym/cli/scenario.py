"""The options that choose an environment, declared once for every command that takes them.

To give a new argument of the environment an option, a new limit of `QueryRule` included, add a field of that
name to `Scenario`. Until then `--arg` and `--grid` can pass it.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import gymnasium as gym

from matchgym._runtime.errors import InputError
from matchgym.cli import options, trip_options
from matchgym.cli._readers import READERS
from matchgym.cli.options import environment_option, view_option
from matchgym.cli.output import note
from matchgym.envs.catalogue import ADVERSARIES, short_name, workload_of

if TYPE_CHECKING:
    from matchgym.envs.env import MatchingEnv

DEFAULT_SEPARATION = 10
_DEFAULT_EPISODES = 100
#: The arguments that a heading shows in words of its own, or not at all because they change no result.
_NOT_LISTED = ("n", "rounds", "view", "nearest", "ask", "reward", "info")


@dataclass
class Scenario(trip_options.TripChoices):
    """An environment and its arguments, as typed. A field is None where its option was not given."""

    env: options.Env = None
    n: options.N = None
    instances: options.Instances = None
    optimum: options.Optimum = None
    lies: options.Lies = None
    separation: options.Separation = None
    budget: options.Budget = None
    cooldown: options.Cooldown = None
    query_cost: options.QueryCost = None
    noise: options.Noise = None
    oracle: options.Oracle = None
    history: options.History = None
    trips: trip_options.Trips = None
    date: trip_options.Date = None
    columns: trip_options.Columns = None
    date_order: trip_options.DateOrder = None
    encoding: trip_options.Encoding = None
    rounds: options.Rounds = None
    order: options.Order = None
    dimensions: options.Dimensions = None
    forecast_noise: options.ForecastNoise = None
    view: options.View = None
    nearest: options.Nearest = None
    ask: options.Ask = None
    reward: options.Reward = None
    info: Annotated[
        str | None,
        view_option("--info", "end|always|hindsight", "What `info` holds. No policy that is scored sees it."),
    ] = None
    invalid_action: Annotated[
        str | None,
        view_option(
            "--invalid-action",
            "farthest|raise",
            "Whether a masked action gets the farthest server, or fails.",
        ),
    ] = None
    walk_ins: Annotated[
        float | None,
        environment_option(
            "--walk-ins", "SHARE", "For Booked: the share of requests at random places; 0.05 by default."
        ),
    ] = None
    jitter: Annotated[
        float | None,
        environment_option(
            "--jitter", "SIGMA", "For Booked: about how far the other requests are from their servers."
        ),
    ] = None
    layout: Annotated[
        str | None,
        environment_option(
            "--layout",
            "NAME|FILE",
            "For Chase: line, road, plane, a file with a point x,y on each line, or an instance.",
        ),
    ] = None
    start: Annotated[
        str | None,
        environment_option("--start", "X,Y", "For Chase: the first request. By default it is in the middle."),
    ] = None
    metric: Annotated[
        str | None,
        environment_option(
            "--metric", "NAME", "For Chase on your own points: euclidean, manhattan or haversine."
        ),
    ] = None
    arg: Annotated[
        list[str] | None,
        environment_option(
            "--arg", "NAME=VALUE", "Any other argument, such as one of your own source. Repeatable."
        ),
    ] = None

    def build(self, varied: Collection[str] = ()) -> tuple[str, dict[str, Any]]:
        """The id and the arguments, with files read. `varied` names the arguments that a grid supplies."""
        from matchgym.core.rules import QueryRule

        identifier = self._identifier
        arguments = {
            name: READERS[name](str(value)) if name in READERS else value
            for name, value in self._typed().items()
        }
        arguments |= self._data()
        has_own_rule = workload_of(identifier) in ADVERSARIES or "default_rule" in gym.spec(identifier).kwargs
        has_given_rule = any(limit.name in arguments or limit.name in varied for limit in fields(QueryRule))
        if not has_own_rule and not has_given_rule:
            arguments |= _default_rule(arguments.get("instances", ()))
        return identifier, arguments

    def heading(self, env: "MatchingEnv") -> str:
        """What was built, for the title of a table or a picture."""
        name = short_name(self._identifier)
        if self.trips and len(self.trips) < 4:
            name += f" ({', '.join(path.name for path in self.trips)})"
        words = [name, f"n = {env.n:,}"]
        if env.config.rounds < env.n:
            words.append(f"{env.config.rounds:,} requests")
        rule = env.config.terms.rule
        words.append(str(rule))
        shown = self._typed() | {"date": self.date, "speed": self.speed, "box": self.box}
        for argument, value in shown.items():
            if value is not None and argument not in _NOT_LISTED and argument not in rule.given():
                words.append(f"{argument} {value}")
        return ", ".join(words)

    @cached_property
    def _identifier(self) -> str:
        from matchgym.benchmark._environments import resolve_env

        if self.env:
            return resolve_env(self.env)
        if self.trips:
            return resolve_env("Taxi")
        return resolve_env("Custom" if self.instances else "Plane")

    def _typed(self) -> dict[str, Any]:
        """The arguments that were given, but for the files of data."""
        others = {
            "env",
            "arg",
            "instances",
            "history",
            *(field.name for field in fields(trip_options.TripFiles)),
        }
        values = {field.name: getattr(self, field.name) for field in fields(self) if field.name not in others}
        typed = {name: value for name, value in values.items() if value is not None}
        for name, text in options.assignments("--arg", self.arg or (), "drift=0.5").items():
            if name in values:
                raise InputError(f"{name} has an option of its own; write --{name.replace('_', '-')} {text}")
            typed[name] = options.value_of(text)
        return typed

    def _data(self) -> dict[str, Any]:
        """The trips, the instances and the history, read from their files."""
        from matchgym.envs.user_data import as_instances

        workload = workload_of(self._identifier)
        is_built_in = gym.spec(self._identifier).namespace == "matchgym"
        for option, home in (("trips", "Taxi"), ("instances", "Custom")):
            if getattr(self, option) and is_built_in and workload != home:
                raise InputError(
                    f"--{option} is for {home}, not {workload}; use --env {home}, or leave it out"
                )
        data: dict[str, Any] = {}
        reading = {"columns": self.columns, "date_order": self.date_order, "encoding": self.encoding}
        reading |= self.choices()
        if self.trips:
            data["trips"] = trip_options.read_trips(self.trips, self.date, **reading)
        elif self.date or any(reading.values()):
            raise InputError("--date, --columns, --places and the like are for trips; add --trips FILE")
        if self.instances:
            data["instances"] = as_instances(self.instances)
        if self.history and workload == "Taxi":
            data["history"] = trip_options.read_trips(self.history, **reading)
        elif self.history:
            data["history"] = as_instances(self.history)
        return data


def _default_rule(instances: Any) -> dict[str, int]:
    """The rule that the instances were recorded under, or else the default separation."""
    recorded = {instance.rule for instance in instances}
    if len(recorded) > 1:
        raise InputError(
            "the instances were recorded under different query rules; run one file at a time, or give a rule"
        )
    rule = recorded.pop() if recorded else None
    if rule is not None:
        note(f"No query rule was given, so using the one that the instances were recorded under: {rule}.")
        return dict(rule.given())
    note(
        f"No query rule was given, so using separation {DEFAULT_SEPARATION}; --budget 0 turns the oracle off."
    )
    return {"separation": DEFAULT_SEPARATION}


def default_episodes(arguments: Mapping[str, Any]) -> int:
    """One episode for each of the user's instances, or else the usual number."""
    return len(arguments.get("instances", ())) or _DEFAULT_EPISODES


def takes_scenario(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Scenario` in place of the command's first parameter."""
    return options.expands(Scenario)(command)
