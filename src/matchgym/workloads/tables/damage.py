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
from typing import NamedTuple

from matchgym.workloads.tables.cells import is_blank, tidy

#: The chance given to what the sample never shows.
UNSEEN = 0.01
#: The same for a number that is only of another size than its column's.
ODD_SIZE = 0.4
#: A row is taken as it stands unless a slide, at this discount, explains it as well.
SLIDE = 0.1
#: A last cell that is shorter than nearly all of its column by this many characters was cut.
CUT = 3


class Kind(NamedTuple):
    """What a cell looks like.

    Attributes:
        shape: blank, text, a time, or a number's sign and whether it has many decimals.
        digits, whole: a number's size, and whether it has no decimals.
        lead: what stands before its decimals, which for a coordinate is the same in most rows.
    """

    shape: str
    digits: int = 0
    whole: bool = False
    lead: str = ""


_NUMBER = re.compile(r"(-?)(\d+)(?:[.,](\d+))?")


@lru_cache(maxsize=2**14)
def kind_of(cell: str) -> Kind:
    """The kind of a cell."""
    text = tidy(cell)
    if found := _NUMBER.fullmatch(text):
        sign, size, decimals = found.groups("")
        return Kind(
            sign + ("long" if len(decimals) > 3 else "short"),
            len(size),
            not decimals,
            (sign + size) * bool(decimals),
        )
    return Kind("" if is_blank(text) else "time" if re.search(r"\d[:/]\d|\d-\d+-\d", text) else "text")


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
        self._chances: list[dict[str, float]] = []
        self._sizes: list[set[object]] = []
        self._leads: list[set[str]] = []
        self._counts: list[bool] = []
        for column in range(width):
            present = [(kind_of(row[column]), len(row)) for row in rows if column < len(row)]
            typical = [kind for kind, length in present if length == usual or column >= usual]
            # A shape must be common in both, so that damaged rows do not vouch for one another.
            first, second = (
                Counter(kind.shape for kind, _ in present),
                Counter(kind.shape for kind in typical),
            )
            self._chances.append(
                {s: min(first[s] / len(present), count / len(typical)) for s, count in second.items()}
            )
            self._sizes.append({kind[:3] for kind in typical})
            self._counts.append(len(typical) > 4 and all(kind.whole for kind in typical))
            leads = Counter(kind.lead for kind in typical if kind.lead)
            self._leads.append({lead for lead, count in leads.items() if 3 * count > max(len(typical), 3)})
        self._any_lead = set[str]().union(*self._leads)
        self._slides = lru_cache(maxsize=2**12)(self._judge)

    def has_slid(self, row: list[str]) -> bool:
        """Whether a wanted cell may be in another's place."""
        kinds = (
            k if k.lead in self._any_lead else Kind(*k[:3]) for k in map(kind_of, row)
        )  # So that rows repeat.
        return self._slides(tuple(kinds))

    def _fit(self, kind: Kind, column: int) -> float:
        if column >= self._width:
            return math.log(UNSEEN) * bool(kind.shape)
        chance = self._chances[column].get(kind.shape, 0) * (
            1 if kind[:3] in self._sizes[column] else ODD_SIZE
        )
        chance *= kind.whole or not kind.digits or not self._counts[column]
        chance = max(chance, ODD_SIZE * (kind.lead in self._leads[column]))
        return math.log(max(chance, UNSEEN))

    def _judge(self, kinds: tuple[Kind, ...]) -> bool:
        # A length that this row alone has is no habit of the file's. The header's own is, if it repeats or
        # ends in a remark.
        habit = self._lengths.get(len(kinds), 0) - 1 / max(len(self._rows), 1)
        own = math.log(
            max(
                habit,
                3 * SLIDE
                if len(kinds) == self._width and (habit > 0 or kinds[-1].shape == "text")
                else UNSEEN,
            )
        )
        before = [0.0, *accumulate(self._fit(kind, column) for column, kind in enumerate(kinds))]
        # Had the row one of these lengths, `lost` cells went missing at some place, or their opposite came in.
        for length, share in self._lengths.items():
            if lost := length - len(kinds):
                moved = [self._fit(kind, max(column + lost, 0)) for column, kind in enumerate(kinds)]
                after, extra = [*accumulate(moved[::-1], initial=0.0)][::-1], max(-lost, 0)
                for place in range(min(max(self._wanted), len(kinds) - extra - 1) + 1):
                    # A decimal comma makes two whole numbers of one.
                    split = (
                        extra == 1
                        and kinds[place].whole
                        and kinds[place + 1].whole
                        and kinds[place + 1].digits > 2
                    )
                    rest = after[place + extra + split]
                    if before[place] + rest + math.log(SLIDE * share) >= before[-1] + own:
                        return True
        return False

    def shortfall(self, row: list[str]) -> int:
        """For a row that ends the file: CUT if a wanted cell was cut, 1 if it may have been, and else 0."""
        last = len(row) - 1
        if last < max(self._wanted) and all(len(row) < len(other) for other in self._rows if other != row):
            return CUT
        sizes = sorted(
            len(other[last]) for other in self._rows if other[last:] and other[last] and other != row
        )
        if last not in self._wanted or not sizes or not row[last] or row[last].strip().isalpha():
            return 0
        # A few short numbers may have been typed by hand, and say little.
        least = sizes[len(sizes) // 20]
        if len(sizes) > (2 if least > 2 * CUT else 20) and len(row[last]) + CUT <= least:
            return CUT
        return int(len(row[last]) < sizes[len(sizes) // 2])
