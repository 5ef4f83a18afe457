"""The baselines by name."""

import ast
import re
from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

from matchgym._runtime.errors import MAX_N, InputError, one_of
from matchgym.baselines.combine import Combine
from matchgym.baselines.direct import Direct
from matchgym.baselines.greedy import Greedy
from matchgym.baselines.guarded import Guarded
from matchgym.baselines.guarded_v1 import GuardedV1
from matchgym.baselines.harmonic import Harmonic
from matchgym.baselines.hst import HSTGreedy, HSTReassign
from matchgym.baselines.learned import Learned
from matchgym.baselines.learned_v1 import LearnedV1
from matchgym.baselines.net_cost import NetCost, Permutation, Robust
from matchgym.baselines.online_optimum import OnlineOptimum
from matchgym.baselines.parsimonious import FollowThePrediction, Parsimonious
from matchgym.baselines.planner import Planner
from matchgym.baselines.random import Random
from matchgym.baselines.soar import Soar
from matchgym.core.policy import Policy


class Baseline(NamedTuple):
    """How to build a baseline, what it is, whose it is, and up to which n the default table has it."""

    build: Callable[..., Policy]
    about: str
    origin: str
    default_up_to: int = MAX_N


def _with_fallback(fallback: Callable[[], Policy]) -> Callable[..., Policy]:
    def build(unit: float | None = None) -> Policy:
        return Combine(Parsimonious(), fallback(), unit)

    return build


def _guarding(kind: type[Guarded]) -> Callable[..., Policy]:
    def build(*parts: Any, **options: Any) -> Policy:
        return kind(*(parts or (Direct(), Greedy())), **options)

    return build


MAX_NESTING = 40
_PAPER, _OURS = "Shin and Vajanopath", "this project"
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
        OnlineOptimum, "the best in expectation without queries; n ≤ 20", "folklore", 16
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
        _guarding(GuardedV1), "direct, as far as the predictions have earned it", _OURS, 2000
    ),
    "planner": Baseline(Planner, "looks ahead into sampled futures", _OURS, default_up_to=50),
    "learned": Baseline(Learned, "a trained network that scores every server", _OURS),
    "learned-v1": Baseline(
        LearnedV1, "a newer network, an exact endgame and a guard", _OURS, default_up_to=500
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


def _evaluate(node: ast.expr, text: str) -> Any:
    match node:
        case ast.Name(name):
            return _build(name.replace("_", "-"))
        case ast.Call(ast.Name(name), arguments, keywords):
            options = {str(keyword.arg): _evaluate(keyword.value, text) for keyword in keywords}
            return _build(name.replace("_", "-"), *(_evaluate(part, text) for part in arguments), **options)
        case ast.Constant(float() | int() | None as value):
            return value
    raise InputError(
        f"cannot read {text[node.col_offset : node.end_col_offset][:80]!r} in a policy; "
        "write it like combine(direct, greedy, unit=1)"
    )


def make_policy(name: str, **options: Any) -> Policy:
    """Build a baseline: `make_policy("comb-greedy", unit=1)`.

    The name may also compose baselines as the classes do: "combine(parsimonious(robust), greedy, unit=1)".
    """
    if not isinstance(name, str) or "(" not in name:
        return _build(name, **options)
    if max(accumulate((sign == "(") - (sign == ")") for sign in name)) > MAX_NESTING:
        raise InputError(f"the policy is nested more than {MAX_NESTING} deep; compose fewer parts")
    try:
        tree = ast.parse(re.sub(r"(?<=[a-z])-(?=[a-z])", "_", name.strip()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    if options or not isinstance(tree, ast.Call):
        raise InputError(f"cannot read the policy {name!r}; write it like combine(direct, greedy, unit=1)")
    policy: Policy = _evaluate(tree, name.strip())
    return policy
