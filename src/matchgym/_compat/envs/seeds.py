"""These moved a seed according to who was calling, which gave wrong episodes. A seed now means one episode."""

from collections.abc import Sequence


def called_by_a_model(method: str) -> bool:
    return False


def safe_seeds(seeds: Sequence[int | None]) -> list[int | None]:
    return list(seeds)
