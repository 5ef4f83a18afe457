"""The options that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable, Sequence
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


def value_of(text: str) -> Any:
    """A whole number, a number or None, if the text spells one; otherwise the text."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return None if text.lower() == "none" else text


def values_of(option: str, text: str) -> Sequence[Any]:
    """The values in `1..20` or `0,0.1,0.2`."""
    span = re.fullmatch(r"(\d+)\.\.(\d+)", text)
    if span:
        return range(int(span[1]), int(span[2]) + 1)
    if re.fullmatch(r"\d+-\d+|[\d.]*\.\.[\d.]*", text):
        raise InputError(f"cannot read {option}; write whole numbers as 1..20, and others as 0,0.1,0.2")
    return [value_of(value.strip()) for value in text.split(",")]


def assignments(option: str, entries: Iterable[str], example: str) -> dict[str, str]:
    """The texts by name, in the entries of an option that takes `NAME=TEXT`."""
    texts = {}
    for entry in entries:
        typed_name, _, text = entry.partition("=")
        name = typed_name.strip().replace("-", "_")
        if not text.strip() or name in texts:
            raise InputError(f"cannot read {option} {entry}; give each name once, as in {option} {example}")
        texts[name] = text.strip()
    return texts


def _in_panel(panel: str) -> Callable[..., Any]:
    """What makes the options that `--help` shows under one heading."""

    def option(name: str, metavar: str, text: str) -> Any:
        return Option(name, metavar=metavar, help=text, rich_help_panel=panel)

    return option


environment_option = _in_panel("Environment")
query_option = _in_panel("Queries")
view_option = _in_panel("What your own policy sees")

Env = Annotated[
    str | None,
    environment_option(
        "--env",
        "NAME",
        "A name from `matchgym list`, or your own source as file.py:object. "
        "The default is Plane; with --trips it is Taxi, and with --instances it is Custom.",
    ),
]
N = Annotated[
    int | None, environment_option("--n", "N", "The number of servers: 100 by default, at most 10,000.")
]
Rounds = Annotated[
    int | None,
    environment_option("--rounds", "T", "The number of requests, if it is less than that of the servers."),
]
Order = Annotated[
    str | None,
    environment_option("--order", "given|random", "Whether the requests are shuffled for each episode."),
]
Dimensions = Annotated[
    int | None, environment_option("--dimensions", "D", "For Uniform and Booked: from 1 to 64; 2 by default.")
]
Instances = Annotated[
    list[Path] | None,
    environment_option(
        "--instances", "PATH", "An instance file (JSON or CSV), or a folder of them. Repeatable."
    ),
]
Lies = Annotated[
    int | None,
    environment_option("--lies", "M", "For the separation stars and Chase: the first M answers are false."),
]
Optimum = Annotated[
    str | None,
    query_option(
        "--optimum", "canonical|scipy", "Which optimum the oracle predicts, where there are several."
    ),
]
Separation = Annotated[
    int | None, query_option("--separation", "K", "Allow queries only in rounds K, 2K, 3K, ...")
]
Budget = Annotated[
    int | None, query_option("--budget", "B", "Allow at most B queries. 0 turns the oracle off.")
]
Cooldown = Annotated[int | None, query_option("--cooldown", "K", "Keep queries at least K rounds apart.")]
QueryCost = Annotated[
    float | None, query_option("--query-cost", "PRICE", "The price of a query. The ranking then includes it.")
]
Noise = Annotated[
    float | None,
    query_option("--noise", "RADIUS", "Fresh errors: move each predicted server by up to this distance."),
]
ForecastNoise = Annotated[
    float | None,
    query_option(
        "--forecast-noise", "SIGMA", "Errors that last: predict from requests misplaced by about this much."
    ),
]
Oracle = Annotated[
    str | None,
    query_option(
        "--oracle", "ORACLE", "Replace the perfect oracle: forecast, file.py:object or module:object."
    ),
]
History = Annotated[
    list[Path] | None,
    query_option(
        "--history",
        "FILE",
        "Trips of other days, or past instances, for oracles and policies that sample the future.",
    ),
]
View = Annotated[
    str | None,
    view_option("--view", "raw|nearest|timing", "The observations that your own functions and classes get."),
]
Nearest = Annotated[
    int | None, view_option("--nearest", "COUNT", "How many servers the nearest view shows; 6 by default.")
]
Ask = Annotated[
    str | None,
    view_option(
        "--ask", "paced|policy", "Whether the nearest view queries at a steady pace, or the policy decides."
    ),
]
Reward = Annotated[
    str | None,
    view_option("--reward", "distance|regret", "The reward that wrappers see. It changes no ratio."),
]
Policy = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="POLICY",
        help="A name from `matchgym list`, file.py:object, module:object, or a saved model. Repeatable.\n\n"
        "A model is a .npz file, or a .zip file, which runs code when it is loaded. Name what a model saw as in "
        "model.zip+flatten+stats.pkl+stack=4, and add +sample to have it sample its actions.\n\n"
        "LABEL=POLICY gives the policy a label. A pattern such as 'runs/*/model.zip' stands for several training "
        "runs of one method.",
    ),
]
Episodes = Annotated[
    int | None,
    Option(
        "--episodes",
        metavar="COUNT",
        help="Episodes for each policy: 100 by default, or one for each instance.",
    ),
]
Seed = Annotated[int, Option("--seed", metavar="SEED", help="Episode i has the seed SEED + i.")]
Jobs = Annotated[
    int, Option("--jobs", metavar="COUNT", help="The number of processes; -1 is one for each core.")
]
Cluster = Annotated[str | None, Option("--cluster", metavar="ADDRESS", help="Run on this Dask scheduler.")]
Out = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Keep the results and a report in this folder.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the results that --out already holds.")]
Reference = Annotated[
    str | None,
    Option(
        "--reference", metavar="LABEL", help="Show the differences to this policy, and not to the best one."
    ),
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
        _, *own = inspect.signature(command).parameters.values()
        shared = inspect.signature(group).parameters

        @functools.wraps(command)
        def expanded(**given: Any) -> None:
            grouped = {name: given.pop(name) for name in shared if name in given}
            command(group(**grouped), **given)

        parameters = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in (*own, *shared.values())]
        return with_parameters(expanded, parameters)

    return decorate
