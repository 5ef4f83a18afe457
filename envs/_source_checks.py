"""Building a source, and making sure that it ignores none of the environment's arguments."""

import inspect
import pkgutil
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from matchgym._runtime.errors import InputError, UnknownArgument, one_of
from matchgym.core.arrays import Floats
from matchgym.core.policy import is_ours
from matchgym.core.rules import granted
from matchgym.envs._adaptive import AdaptiveSource
from matchgym.envs.fixed import FixedSource
from matchgym.envs.source import Extent, Source, Terms, as_history

#: A source, its class, or that class as `module:class`.
SourceLike: TypeAlias = Source | type[Source] | str

_ORACLE_TERMS = ("noise", "forecast_noise", "oracle", "optimum")


def build_source(
    source: SourceLike, arguments: dict[str, Any], environment_arguments: list[str]
) -> tuple[Source, Floats | None]:
    """The source, and the `history` argument if the source does not take one itself."""
    given = _resolved(source)
    parameters = _parameters(given)
    arguments = dict(arguments)
    history = None if "history" in parameters else arguments.pop("history", None)
    if isinstance(given, Source):
        if arguments:
            raise InputError(
                f"the source is built already, so it takes no {', '.join(arguments)}; leave that out"
            )
        built = given
    else:
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        if not takes_any:
            _refuse_unknown(given.__name__, arguments, [*parameters, *environment_arguments])
        built = given(**arguments)
    if not (hasattr(built, "n") and isinstance(getattr(built, "extent", None), Extent)):
        raise InputError(
            f"{type(built).__name__} lacks `n` or `extent`; in its __init__, set self.n to the number of servers "
            "and self.extent to an Extent"
        )
    return built, as_history(history, built.extent)


def _resolved(source: SourceLike) -> Any:
    return pkgutil.resolve_name(source) if isinstance(source, str) else source


def _parameters(source: Any) -> Mapping[str, inspect.Parameter]:
    return {} if isinstance(source, Source) else inspect.signature(source).parameters


def _refuse_unknown(name: str, arguments: Iterable[str], known: list[str]) -> None:
    for argument in arguments:
        try:
            one_of(f"{name} argument", argument, known)
        except InputError as error:  # Tools that probe for an argument look for Python's own words.
            raise UnknownArgument(f"unexpected keyword argument {argument!r}: {error}") from None


def refuse_shared_names(source: SourceLike, environment_arguments: Iterable[str]) -> None:
    """Refuse an argument that both the environment and the source's constructor have, as it would reach only one."""
    given = _resolved(source)
    parameters = _parameters(given)
    for name in environment_arguments:
        if name in parameters:
            raise InputError(
                f"{name} is an argument of every environment, so it would never reach {given.__name__}, which has "
                "one of that name too; rename it in that constructor"
            )


def refuse_ignored_terms(source: Source, terms: Terms) -> None:
    """Refuse an argument that would do nothing, as a sweep over it would show a perfectly robust policy."""
    name = type(source).__name__
    usual = Terms(terms.rule, rounds=source.rounds if source.rounds != source.n else None)
    if not isinstance(source, FixedSource):
        _refuse_what_needs_fixed_requests(source, terms, usual)
    if is_ours(source.begin):
        return
    given = [term for term in _ORACLE_TERMS if getattr(terms, term) != getattr(usual, term)]
    ignored = _unread(source, terms, given) if given else []
    if ignored:
        raise InputError(
            f"{name} is its own oracle and never reads terms.{ignored[0]}, so {ignored[0]} does not apply; "
            "leave it out, or subclass FixedSource or AdaptiveSource, which bring every oracle with them"
        )


def _refuse_what_needs_fixed_requests(source: Source, terms: Terms, usual: Terms) -> None:
    name = type(source).__name__
    in_own_order = f"{name} makes its requests as the episode goes, and in its own order"
    if terms.order != usual.order:
        raise InputError(f"{in_own_order}, so order does not apply; leave it out")
    if isinstance(source, AdaptiveSource):
        return
    if terms.rounds != usual.rounds:
        raise InputError(f"{in_own_order}, and needs them all, so rounds does not apply; leave it out")
    if terms.forecast_noise:
        raise InputError(f"{name} is its own oracle, so forecast_noise does not apply; leave it out")


def _unread(source: Source, terms: Terms, names: list[str]) -> list[str]:
    """Those of the named terms that the source's code does not read in a trial episode with every query."""
    read = set()

    class WatchedTerms(Terms):
        def __getattribute__(self, name: str) -> Any:
            read.add(name)
            return super().__getattribute__(name)

    rounds = terms.rounds or source.n
    queried = granted(terms.rule.limits(rounds), np.ones(rounds, np.bool_))
    if not queried.any():  # Then no oracle makes a difference, on any source.
        return []
    episode = source.begin(WatchedTerms(**vars(terms)), np.random.default_rng(0), 0, 0)
    for round_ in range(1, rounds + 1):
        episode.row(round_)
        if queried[round_ - 1]:
            episode.ask(round_)
        episode.served(round_, round_ - 1)
    episode.optimum()
    return [name for name in names if name not in read]
