"""What an algorithm is called, and whether it is this package's own."""

from collections.abc import Iterator
from functools import cached_property


class Named:
    """Names an algorithm as `make_policy` spells it, such as `combine(direct, greedy, unit=1.0)`.

    Saved results and shared runs know a built-in algorithm by its `repr`.
    """

    #: The name of a built-in class. Its subclasses go by their own.
    family: str

    @cached_property
    def name(self) -> str:
        """The label in tables."""
        return repr(self)

    def arguments(self) -> list[str]:
        """Its current parts and non-default parameters. With the class they must decide its behaviour."""
        return []

    def __repr__(self) -> str:
        family: str = vars(type(self)).get("family", type(self).__name__)
        arguments = ", ".join(self.arguments())
        return f"{family}({arguments})" if arguments else family


def is_built_in(policy: object) -> bool:
    """Whether its class is one of this package's algorithms. Its parts may still be a user's."""
    return type(policy).__module__.startswith("matchgym.baselines.") and isinstance(policy, Named)


def with_parts(algorithm: object) -> Iterator[object]:
    """The algorithm, and every subroutine and part inside it that a built-in class holds."""
    yield algorithm
    if not is_built_in(algorithm):
        return
    if hasattr(algorithm, "subroutine"):
        yield from with_parts(algorithm.subroutine)
    for part in getattr(algorithm, "parts", ()):
        yield from with_parts(part)


def runs_on_schedule(policy: object) -> bool:
    """Whether it is built in throughout, and the rounds of its queries are settled by `reset`."""
    return all(
        is_built_in(part) and getattr(type(part), "fixed_schedule", True) for part in with_parts(policy)
    )
