"""Whether a CSV row is damaged, judged by the rows at the top of its file.

A row with a cell too few may lack one in the middle, so that the later ones slide, or a blank one at the end,
which spreadsheets leave off. And a last row without a line end may stop inside a cell.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

from matchgym.workloads.tables.cells import is_blank, tidy

#: The chance given to what the sample never shows.
UNSEEN = 0.01
#: A row is taken as it stands unless a slide, at this discount, explains it as well.
SLIDE = 0.1
#: A last cell that is shorter than nearly all of its column by this many characters was cut.
CUT = 3

_NUMBER = re.compile(r"(-?)(\d+)(?:[.,](\d+))?")


@lru_cache(maxsize=2**14)
def kind_of(cell: str) -> str:
    """What a cell looks like: blank, text, a time, or a number of some sign, size and precision."""
    text = tidy(cell)
    if found := _NUMBER.fullmatch(text):
        return f"{found[1]}{len(found[2])}{'.' * (len(found[3] or '') > 2)}"
    return "" if is_blank(text) else "time" if re.search(r"\d[:/]\d|\d-\d+-\d", text) else "text"


class Sample:
    """Some rows under a header of `width` names, of which the columns `wanted` will be read."""

    def __init__(self, rows: Sequence[list[str]], width: int, wanted: Sequence[int]) -> None:
        self._rows, self._width, self._wanted = rows, width, wanted
        lengths = Counter(map(len, rows))
        common = not rows or 10 * lengths[width] >= len(rows)
        usual = width if common else lengths.most_common(1)[0][0]
        self._lengths = {length: count / len(rows) for length, count in lengths.items()}
        #: Rows of this length need no test. Where short rows are common, a slid one can have any length.
        self.sound = usual if sum(lengths[short] for short in range(width)) <= len(rows) / 50 else -1
        self._chances = []
        for column in range(width):
            present = [row for row in rows if column < len(row)]
            typical = [row for row in present if len(row) == usual or column >= usual]
            # A kind must be common in both, so that damaged rows do not vouch for one another.
            first, second = (Counter(kind_of(row[column]) for row in some) for some in (present, typical))
            self._chances.append(
                {kind: first[kind] / len(present) * count / len(typical) for kind, count in second.items()}
            )
        self._slides = lru_cache(maxsize=2**12)(self._judge)

    def has_slid(self, row: list[str]) -> bool:
        """Whether a wanted cell may be in another's place."""
        return self._slides(tuple(map(kind_of, row)))

    def _fit(self, kind: str, column: int) -> float:
        if column >= self._width:
            return math.log(UNSEEN) * bool(kind)
        return math.log(max(self._chances[column].get(kind, 0), UNSEEN))

    def _judge(self, kinds: tuple[str, ...]) -> bool:
        # A length that this row alone has is no habit of the file's.
        own = math.log(max(self._lengths.get(len(kinds), 0) - 1 / max(len(self._rows), 1), UNSEEN))
        before = [0.0, *accumulate(self._fit(kind, column) for column, kind in enumerate(kinds))]
        for length, share in self._lengths.items():
            # Had the row this length, `lost` cells went missing at some place, or their opposite came in.
            if lost := length - len(kinds):
                moved = [self._fit(kind, max(column + lost, 0)) for column, kind in enumerate(kinds)]
                after = [*accumulate(moved[::-1], initial=0.0)][::-1]
                extra = max(-lost, 0)
                # In a row that the header has room for, a cell too many is a surprise of its own.
                chance = math.log(SLIDE * share) + math.log(UNSEEN) * (extra and len(kinds) <= self._width)
                for place in range(min(max(self._wanted), len(kinds) - extra - 1) + 1):
                    if before[place] + after[place + extra] + chance >= before[-1] + own:
                        return True
        return False

    def shortfall(self, row: list[str]) -> int:
        """For a row that ends the file: CUT if a wanted cell was cut, 1 if it may have been, and else 0."""
        last = len(row) - 1
        if last < max(self._wanted) and len(row) < min(map(len, self._rows[:-1]), default=0):
            return CUT
        sizes = sorted(
            len(other[last]) for other in self._rows if other[last:] and other[last] and other != row
        )
        if last not in self._wanted or not sizes or not row[last] or row[last].strip().isalpha():
            return 0
        if len(sizes) > 2 and len(row[last]) + CUT <= sizes[len(sizes) // 20]:
            return CUT
        return int(len(row[last]) < sizes[len(sizes) // 2])
