"""Each version of the suite now has its own seeds."""

from matchgym.benchmark.suite.tasks import SUITES


def seed_of(name: str) -> int:
    return SUITES[1].seed_of(name)
