"""`Arena` is now `make_as_registered`, `raw_env` and `as_policy(thing, env)`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from matchgym.benchmark._make_env import make_as_registered, raw_env
from matchgym.benchmark._make_env import make_env as make_env
from matchgym.core.policy import Policy, as_policy
from matchgym.envs.env import MatchingEnv
from matchgym.views._for_env import knows_its_view
from matchgym.views._view_policy import through_view
from matchgym.views._wrapped import active_layers


class Arena(NamedTuple):
    env: MatchingEnv
    view: Any
    wrapped: Any

    @classmethod
    def of(cls, env: str, arguments: Mapping[str, Any]) -> "Arena":
        made = make_as_registered(env, **arguments)
        return cls(raw_env(made), made.unwrapped.config.view, made if active_layers(made) else None)

    def seat(self, policy: Policy) -> Policy:
        if self.wrapped is not None:
            return as_policy(policy, self.wrapped)
        seated: Policy = policy if knows_its_view(policy) else through_view(policy, self.view)
        return seated
