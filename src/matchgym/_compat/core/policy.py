"""`plain_policy` is now a part of `as_policy`."""

from typing import Any

from matchgym.core.policy import as_policy


def plain_policy(given: Any) -> Any:
    return as_policy(given)
