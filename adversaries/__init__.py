"""Request sources that force the paper's lower bounds, and a search for bad instances.

Start at `star.py`, on which `adaptive.py` and `randomised.py` build; or at `search.py`.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.adversaries._chase import Chase
    from matchgym.adversaries.adaptive import StarBudget, StarSeparation
    from matchgym.adversaries.adversary import Adversary, LowerBound
    from matchgym.adversaries.greedy_trap import GreedyTrap
    from matchgym.adversaries.randomised import StarRandomBudget, StarRandomSeparation

__all__ = [
    "Adversary",
    "Chase",
    "GreedyTrap",
    "LowerBound",
    "StarBudget",
    "StarRandomBudget",
    "StarRandomSeparation",
    "StarSeparation",
]
__getattr__ = lazy_names(__name__)
