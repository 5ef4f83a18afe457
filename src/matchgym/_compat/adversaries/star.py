"""Names that `matchgym.adversaries.star` had."""

from matchgym.adversaries.star import StarBatch
from matchgym.core.arrays import Ints


class StarRows(StarBatch):
    """`StarBatch`, with the released names of its arguments."""

    def move_on(self, rows: Ints, rulings: Ints) -> None:
        super().move_on(rows, rulings)
