"""Request sources that force lower bounds, and searches for bad instances.

- `adversary.py`: what every adversary has. Start here.
- `star.py`: the paper's star, on which `adaptive.py` and `randomised.py` build its four adversaries.
- `_chase.py`: the chase on any layout, with its `_floor.py` and its `_layouts.py`.
- `greedy_trap.py`: the classic bad instance for `greedy`.
- `search.py`: simulated annealing over instances, with its `moves.py` and its `lies.py`.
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
