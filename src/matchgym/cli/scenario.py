"""The options that choose an environment, declared once for every command that takes them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from matchgym._runtime.errors import InputError
from matchgym.cli import options, trip_options
from matchgym.cli.output import note
from matchgym.envs.catalogue import ADVERSARIES, env_id, short_name, workload_of

if TYPE_CHECKING:
    from matchgym.envs.env import MatchingEnv

DEFAULT_SEPARATION = 10
_SHOWN = ("order", "dimensions", "noise", "forecast_noise", "oracle", "optimum", "lies", "query_cost")
_RULE = {"separation", "budget", "cooldown"}


@dataclass
class Scenario(trip_options.TripChoices):
    """An environment and its arguments, as typed."""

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

    def build(self, varied: Collection[str] = ()) -> tuple[str, dict[str, Any]]:
        """The id and the arguments, with files read. `varied` names the arguments that a grid supplies."""
        from matchgym.benchmark.policies import built, load_object
        from matchgym.envs.user_data import as_instances

        identifier = self._identifier()
        name = workload_of(identifier)
        for option, home in (("trips", "Taxi"), ("instances", "Custom")):
            if getattr(self, option) and name != home:
                raise InputError(f"--{option} is for {home}, not {name}; use --env {home}, or leave it out")
        plain = ("n", "rounds", "view", "nearest", "ask", "reward", *sorted(_RULE), *_SHOWN)
        arguments = {key: getattr(self, key) for key in plain if getattr(self, key) is not None}
        if self.oracle and (":" in self.oracle or self.oracle.endswith(".py")):
            oracle = load_object(self.oracle)
            arguments["oracle"] = built(oracle) if isinstance(oracle, type) else oracle
        reading = self.columns, self.date_order, self.encoding
        if self.trips:
            arguments["trips"] = trip_options.read_trips(self.trips, self.date, *reading, **self.choices())
        elif self.date or any(reading) or any(self.choices().values()):
            raise InputError("--date, --columns, --places and the like are for trips; add --trips FILE")
        if self.instances:
            arguments["instances"] = as_instances(self.instances)
        if self.history:
            past = (
                trip_options.read_trips(self.history, None, *reading, **self.choices())
                if name == "Taxi"
                else as_instances(self.history)
            )
            arguments["history"] = past
        has_rule = name in ADVERSARIES or "default_rule" in gym.spec(identifier).kwargs
        if not has_rule and not _RULE & {*arguments, *varied}:
            arguments |= _default_rule(arguments.get("instances", ()))
        return identifier, arguments

    def heading(self, env: "MatchingEnv") -> str:
        """What was built, for the title of a table or a picture."""
        extras = [
            f"{name} {value}" for name in (*_SHOWN, "date", "speed", "box") if (value := getattr(self, name))
        ]
        files = [path.name for path in self.trips or ()]
        name = short_name(self._identifier()) + (f" ({', '.join(files)})" if 0 < len(files) < 4 else "")
        spare = [f"{env.task.rounds:,} requests"] * (env.task.rounds < env.n)
        return ", ".join([name, f"n = {env.n:,}", *spare, str(env.task.terms.rule), *extras])

    def _identifier(self) -> str:
        return env_id(self.env or ("Taxi" if self.trips else "Custom" if self.instances else "Plane"))


def _default_rule(instances: Any) -> dict[str, int]:
    recorded = {instance.rule for instance in instances}
    if len(recorded) > 1:
        raise InputError(
            "the instances were recorded under different query rules; run one file at a time, or give a rule"
        )
    if recorded and (rule := recorded.pop()) is not None:
        note(f"No query rule was given, so using the one that the instances were recorded under: {rule}.")
        return dict(rule.given())
    note(
        f"No query rule was given, so using separation {DEFAULT_SEPARATION}; --budget 0 turns the oracle off."
    )
    return {"separation": DEFAULT_SEPARATION}


def takes_scenario(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Scenario` in place of the command's first parameter."""
    return options.expands(Scenario)(command)
