"""`as_policy` has moved to `core/policy.py`, where it returns no label."""

from typing import Any

from matchgym._runtime.user_files import load_object as load_object
from matchgym.benchmark.policies import label_for
from matchgym.core import policy as protocol
from matchgym.core.policy import built as built


def as_policy(given: Any) -> tuple[str, protocol.Policy]:
    policy = protocol.as_policy(given)
    return label_for(given, policy), policy
