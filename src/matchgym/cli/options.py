"""The options that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand, TyperGroup

from matchgym._runtime.errors import InputError


class Command(TyperCommand):
    """A command whose help shows no type beside a plain flag."""

    def get_params(self, ctx: Any) -> Any:
        return _without_flag_types(super().get_params(ctx))


class Group(TyperGroup):
    """The same for a group of commands."""

    def get_params(self, ctx: Any) -> Any:
        return _without_flag_types(super().get_params(ctx))


def _without_flag_types(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return None if text.lower() == "none" else text


def values_of(option: str, text: str) -> Sequence[Any]:
    """The values in `1..20` or `0,0.1,0.2`."""
    if span := re.fullmatch(r"(\d+)\.\.(\d+)", text):
        return range(int(span[1]), int(span[2]) + 1)
    if re.fullmatch(r"\d+-\d+|[\d.]*\.\.[\d.]*", text):
        raise InputError(f"cannot read {option}; write whole numbers as 1..20, and others as 0,0.1,0.2")
    return [_value(value.strip()) for value in text.split(",")]


_ENV, _QUERIES, _VIEW = "Environment", "Queries", "View"

Env = Annotated[
    str | None,
    Option(
        "--env",
        metavar="NAME",
        help="An environment from `matchgym list`. Default: Plane, or Taxi with --trips, Custom with --instances.",
        rich_help_panel=_ENV,
    ),
]
N = Annotated[
    int | None,
    Option("--n", help="Servers; 100 by default, at most 10,000.", rich_help_panel=_ENV),
]
Rounds = Annotated[
    int | None, Option("--rounds", help="Requests, if fewer than the servers.", rich_help_panel=_ENV)
]
Order = Annotated[
    str | None,
    Option("--order", metavar="given|random", help="random shuffles the requests.", rich_help_panel=_ENV),
]
Dimensions = Annotated[
    int | None, Option("--dimensions", help="For Uniform: 1 to 64; 2 by default.", rich_help_panel=_ENV)
]
View = Annotated[
    str | None,
    Option(
        "--view",
        metavar="raw|nearest",
        help="What your own functions and classes see.",
        rich_help_panel=_VIEW,
    ),
]
Nearest = Annotated[
    int | None,
    Option("--nearest", help="How many servers that view shows; 6 by default.", rich_help_panel=_VIEW),
]
Ask = Annotated[
    str | None,
    Option("--ask", metavar="paced|policy", help="Who makes the queries in it.", rich_help_panel=_VIEW),
]
Reward = Annotated[
    str | None,
    Option("--reward", metavar="distance|regret", help="It changes no ratio.", rich_help_panel=_VIEW),
]
Instances = Annotated[
    list[Path] | None,
    Option(
        "--instances", metavar="PATH", help="Instance files (JSON or CSV), or a folder.", rich_help_panel=_ENV
    ),
]
Optimum = Annotated[
    str | None,
    Option("--optimum", metavar="canonical|scipy", help="Which optimum is predicted.", rich_help_panel=_ENV),
]
Lies = Annotated[
    int | None, Option("--lies", help="For the separation stars: false answers.", rich_help_panel=_ENV)
]
Separation = Annotated[
    int | None,
    Option("--separation", metavar="K", help="Queries in rounds K, 2K, ...", rich_help_panel=_QUERIES),
]
Budget = Annotated[
    int | None,
    Option("--budget", metavar="B", help="At most B queries; 0 is none.", rich_help_panel=_QUERIES),
]
Cooldown = Annotated[
    int | None,
    Option("--cooldown", metavar="K", help="Queries at least K rounds apart.", rich_help_panel=_QUERIES),
]
QueryCost = Annotated[
    float | None,
    Option("--query-cost", help="The price of a query; the ranking includes it.", rich_help_panel=_QUERIES),
]
Noise = Annotated[
    float | None, Option("--noise", help="The noisy oracle's radius; 0 is perfect.", rich_help_panel=_QUERIES)
]
ForecastNoise = Annotated[
    float | None,
    Option(
        "--forecast-noise", help="The deviation of the oracle whose errors last.", rich_help_panel=_QUERIES
    ),
]
Oracle = Annotated[
    str | None,
    Option("--oracle", help="forecast, module:object or file.py:object.", rich_help_panel=_QUERIES),
]
History = Annotated[
    list[Path] | None,
    Option(
        "--history",
        metavar="FILE",
        help="Trips of other days (or past instances), for the forecast oracle and the planner.",
        rich_help_panel=_QUERIES,
    ),
]
Policy = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="POLICY",
        help="A name from `matchgym list`, module:object, file.py:object, or a saved model (.npz, or .zip, "
        "which runs code when it is loaded). Add what a model saw as model.zip+flatten+stats.pkl+stack=4, and +sample "
        "to have it sample. LABEL=POLICY names it, and a pattern such as 'runs/*/model.zip' holds training runs of one "
        "method. Repeatable.",
    ),
]
Episodes = Annotated[int | None, Option("--episodes", help="Episodes for each policy; 100 by default.")]
Seed = Annotated[int, Option("--seed", help="Episode i has the seed SEED + i.")]
Jobs = Annotated[int, Option("--jobs", help="Processes; -1 is one for each core.")]
Cluster = Annotated[str | None, Option("--cluster", metavar="ADDRESS", help="A Dask scheduler to run on.")]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="A folder for the results and a report.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace results that --out already holds.")]
Reference = Annotated[
    str | None,
    Option("--reference", metavar="LABEL", help="Show differences to this policy, and not to the best one."),
]
Json = Annotated[bool, Option("--json", help="Print the rows as one JSON list, and nothing else.")]


def with_parameters(command: Callable[..., None], parameters: list[inspect.Parameter]) -> Callable[..., None]:
    """The command, which Typer will take to have these parameters."""
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def expands(group: type) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """A decorator that shows Typer the fields of this dataclass in place of a command's first parameter."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own, shared = (
            list(inspect.signature(command).parameters.values())[1:],
            inspect.signature(group).parameters,
        )

        @functools.wraps(command)
        def expanded(**given: Any) -> None:
            command(group(**{name: given.pop(name) for name in shared if name in given}), **given)

        parameters = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in (*own, *shared.values())]
        return with_parameters(expanded, parameters)

    return decorate
