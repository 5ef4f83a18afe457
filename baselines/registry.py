"""The baselines by name."""

import ast
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from matchgym._runtime.errors import MAX_N, InputError, one_of
from matchgym.baselines._adaptive import Adaptive
from matchgym.baselines.combine import Combine
from matchgym.baselines.direct import Direct
from matchgym.baselines.greedy import Greedy
from matchgym.baselines.guarded import Guarded
from matchgym.baselines.guarded_v1 import GuardedV1
from matchgym.baselines.harmonic import Harmonic
from matchgym.baselines.hst import HSTGreedy, HSTReassign
from matchgym.baselines.learned import Learned, LearnedV1, LearnedV2
from matchgym.baselines.net_cost import NetCost, Permutation, Robust
from matchgym.baselines.online_optimum import OnlineOptimum
from matchgym.baselines.parsimonious import FollowThePrediction, Parsimonious
from matchgym.baselines.planner import Planner
from matchgym.baselines.random import Random
from matchgym.baselines.soar import Soar
from matchgym.core.policy import Policy, as_policy


class Baseline(NamedTuple):
    """A row of `BASELINES`, the table of the baselines by name.

    Attributes:
        build: makes the policy.
        about: what it does, in a few words.
        origin: whose it is.
        default_up_to: the largest n at which it is quick enough for the default table.
        by_default: whether it is in the default table at all. A baseline that is added later is not.
    """

    build: Callable[..., Policy]
    about: str
    origin: str
    default_up_to: int = MAX_N
    by_default: bool = True


def _with_fallback(fallback: Callable[[], Policy]) -> Callable[..., Policy]:
    def build(unit: float | None = None) -> Policy:
        return Combine(Parsimonious(), fallback(), unit)

    return build


def _guarding(kind: type[Guarded]) -> Callable[..., Policy]:
    def build(*parts: Any, **options: Any) -> Policy:
        return kind(*(parts or (Direct(), Greedy())), **options)

    return build


MAX_NESTING = 40
_FILE = re.compile(r"\.(zip|npz|py)\b|:")
_HOW_TO_WRITE = "write it like combine(direct, greedy, unit=1)"
_PAPER = "Shin and Vajanopath"
_OURS = "this project"
#: The baselines by the names that `make_policy`, `evaluate` and `--policy` take.
BASELINES = {
    "random": Baseline(Random, "any free server", "folklore"),
    "greedy": Baseline(Greedy, "the nearest free server", "folklore"),
    "permutation": Baseline(Permutation, "net-cost rule, γ = 1", "Kalyanasundaram and Pruhs; Khuller et al."),
    "robust": Baseline(Robust, "net-cost rule, γ = 3", "Nayyar and Raghvendra"),
    "hst-reassign": Baseline(HSTReassign, "an optimal matching on a random tree", "Bansal et al."),
    "hst-greedy": Baseline(HSTGreedy, "greedy on a random tree", "after Meyerson et al."),
    "harmonic": Baseline(Harmonic, "left or right at random; line only", "Gupta and Lewi"),
    "soar": Baseline(Soar, "matches the request with one sampled future", "Chen et al.", default_up_to=200),
    "online-optimum": Baseline(
        OnlineOptimum, "the best in expectation without queries; n ≤ 20", "folklore", default_up_to=16
    ),
    "ftp": Baseline(FollowThePrediction, "follows a prediction in every round", "Antoniadis et al."),
    "parsimonious": Baseline(Parsimonious, "ftp with virtual predictions", _PAPER),
    "comb-comp": Baseline(_with_fallback(Permutation), "parsimonious combined with permutation", _PAPER),
    "comb-greedy": Baseline(_with_fallback(Greedy), "parsimonious combined with greedy", _PAPER),
    "direct": Baseline(Direct, "parsimonious with one matching a round", _OURS),
    "guarded": Baseline(
        _guarding(Guarded),
        "direct or greedy, by how accurate the predictions look",
        _OURS,
    ),
    "guarded-v1": Baseline(
        _guarding(GuardedV1), "direct, as far as the predictions have earned it", _OURS, default_up_to=2000
    ),
    "planner": Baseline(Planner, "looks ahead into sampled futures", _OURS, default_up_to=50),
    "learned": Baseline(Learned, "a trained network that scores every server", _OURS),
    "learned-v1": Baseline(
        LearnedV1, "a newer network, an exact endgame and a guard", _OURS, default_up_to=500
    ),
    "adaptive": Baseline(Adaptive, "direct over greedy; asks when it is surprised", _OURS, by_default=False),
    "learned-v2": Baseline(
        LearnedV2, "the newest network; it also decides when to ask", _OURS, by_default=False
    ),
}
_BUILDERS = {name: baseline.build for name, baseline in BASELINES.items()} | {
    "combine": Combine,
    "net-cost": NetCost,
}


def _build(name: str, *arguments: Any, **options: Any) -> Policy:
    build = _BUILDERS[one_of("policy", name, _BUILDERS)]
    try:
        return build(*arguments, **options)
    except TypeError as error:
        raise InputError(f"{name} does not take these arguments ({error}); see docs/baselines.md") from error


def make_policy(name: str, **options: Any) -> Policy:
    """Build a baseline from its name, or a composition from its spelling.

    Args:
        name: a key of `BASELINES`, or a composition that is written as the classes are called. A part of a
            composition may also be `file.py:object`, or the path of a saved model.
        **options: arguments for a baseline that is given by its plain name.

    Examples:
        >>> make_policy("comb-greedy", unit=1)
        combine(parsimonious, greedy, unit=1.0)
        >>> make_policy("guarded(direct(robust), greedy)")
        guarded(direct(robust), greedy)
    """
    if not isinstance(name, str) or "(" not in name:
        return _build(name, **options)
    source = _as_python(name)
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    if options or not isinstance(tree, ast.Call):
        raise InputError(f"cannot read the policy {name!r}; {_HOW_TO_WRITE}")
    policy: Policy = _evaluate(tree, source)
    return policy


def _as_python(composition: str) -> str:
    """The composition with its files in quotes, and with underscores for the hyphens in its names."""
    pieces = []
    depth = 0
    for piece in re.split(r"([(),])", composition.strip()):
        depth += piece.count("(") - piece.count(")")
        if depth > MAX_NESTING:
            raise InputError(f"the policy is nested more than {MAX_NESTING} deep; compose fewer parts")
        if _FILE.search(piece):
            pieces.append(repr(piece.strip(" '\"")))
        else:
            pieces.append(re.sub(r"(?<=[a-z])-(?=[a-z])", "_", piece))
    return "".join(pieces)


def _evaluate(node: ast.expr, source: str) -> Any:
    match node:
        case ast.Name(name):
            return _build(name.replace("_", "-"))
        case ast.Call(ast.Name(name), arguments, keywords):
            parts = [_evaluate(argument, source) for argument in arguments]
            options = {str(keyword.arg): _evaluate(keyword.value, source) for keyword in keywords}
            return _build(name.replace("_", "-"), *parts, **options)
        case ast.Constant(float() | int() | None as value):
            return value
        case ast.Constant(str() as text) if _FILE.search(text):
            return as_policy(text)
    unread = ast.get_source_segment(source, node) or ""
    raise InputError(f"cannot read {unread[:80]!r} in a policy; {_HOW_TO_WRITE}")
