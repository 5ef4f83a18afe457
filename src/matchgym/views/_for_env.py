"""What an id's view and wrappers mean for each kind of policy. `as_policy(thing, env)` comes here."""

import copy
from collections.abc import Mapping
from typing import Any

from matchgym.core.policy import Batched, FunctionPolicy, Policy, is_ours
from matchgym.views._view_policy import through_view
from matchgym.views._wrapped import Rewrap, Wrapped, active_layers


def for_env(policy: Any, env: Any) -> Any:
    """A policy of the raw view that plays as `policy` would in `env`, which is as `gymnasium.make` gives it."""
    inner = env.unwrapped
    wrap = Rewrap(env) if active_layers(env) else None
    if knows_its_view(policy):
        if wrap is not None and hasattr(policy, "by_default_behind"):
            policy = policy.by_default_behind(wrap, inner)
        return _held_to(policy, getattr(inner.spec, "kwargs", {}))
    if wrap is not None:
        policy = Wrapped(policy, wrap, inner.observation_space, inner.action_space, not wrap.regret)
    return through_view(policy, inner.config.view)


def knows_its_view(policy: Policy) -> bool:
    """Baselines, algorithms, models and the policies of a view do. A user's function or object does not."""
    if isinstance(policy, FunctionPolicy | Batched):
        return False
    return any(is_ours(kind) for kind in type(policy).__mro__ if kind is not Policy)


def _held_to(policy: Any, arguments: Mapping[str, Any]) -> Any:
    """The policy, made to refuse where its own view is not as the environment's `arguments` ask."""
    asked = {name: arguments[name] for name in ("nearest", "ask") if arguments.get(name) is not None}
    if not asked or not knows_its_view(policy):
        return policy
    policy = copy.copy(policy)
    if hasattr(policy, "asked_of_view"):
        policy.asked_of_view = {**policy.asked_of_view, **asked}
    if hasattr(policy, "parts"):  # A combination.
        policy.parts = tuple(_held_to(part, asked) for part in policy.parts)
    if hasattr(policy, "policy"):  # A part of a combination.
        policy.policy = _held_to(policy.policy, asked)
    return policy
