"""Whether a CSV row is damaged, judged by a sample of its file's rows.

A row with a cell too few has two explanations. It may lack a blank cell at its end, which spreadsheets leave
off. Or it may lack one in the middle, so that the later cells have slid into the wrong columns. Each
explanation is scored by how likely the row's cells are in the columns where it puts them.

Also, a last row without a line end may stop inside a cell.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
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

_NUMBER = re.compile(r"(-?)(\d+)(?:[.,](\d+))?")
_TIME = re.compile(r"\d[:/]\d|\d-\d+-\d")


class Kind(NamedTuple):
    """What a cell looks like.

    Attributes:
        shape: "" for a blank, "text", "time", or a number's sign and whether it has many decimals.
        digits: how many digits a number has before its decimals.
        whole: whether a number has no decimals.
        lead: what stands before the decimals, which for a coordinate is the same in most rows.
    """

    shape: str
    digits: int = 0
    whole: bool = False
    lead: str = ""

    def without_lead(self) -> "Kind":
        """What all numbers of this size have in common."""
        return Kind(self.shape, self.digits, self.whole)


@lru_cache(maxsize=2**14)
def kind_of(cell: str) -> Kind:
    """The kind of a cell."""
    text = tidy(cell)
    if is_blank(text):
        return Kind("")
    number = _NUMBER.fullmatch(text)
    if not number:
        return Kind("time" if _TIME.search(text) else "text")
    sign, digits, decimals = number.groups("")
    shape = sign + ("long" if len(decimals) > 3 else "short")
    return Kind(shape, len(digits), whole=not decimals, lead=sign + digits if decimals else "")


class _Column:
    """What a column's cells are like, in all sampled rows and in the `typical` ones, of the usual length."""

    def __init__(self, everywhere: list[Kind], typical: list[Kind]) -> None:
        # A shape must be common in both, so that damaged rows do not vouch for one another.
        shapes = Counter(kind.shape for kind in everywhere)
        self._chances = {
            shape: min(shapes[shape] / len(everywhere), count / len(typical))
            for shape, count in Counter(kind.shape for kind in typical).items()
        }
        self._sizes = {kind.without_lead() for kind in typical}
        self._has_only_whole = len(typical) > 4 and all(kind.whole for kind in typical)
        leads = Counter(kind.lead for kind in typical if kind.lead)
        self.common_leads = {lead for lead, count in leads.items() if 3 * count > max(len(typical), 3)}

    def chance(self, kind: Kind) -> float:
        """How likely a cell of this kind is here."""
        chance = self._chances.get(kind.shape, 0)
        if kind.without_lead() not in self._sizes:
            chance *= ODD_SIZE
        if self._has_only_whole and kind.digits and not kind.whole:
            chance = 0
        return max(chance, ODD_SIZE if kind.lead in self.common_leads else UNSEEN)


class Sample:
    """Some rows under a header of `width` names, of which the columns `wanted` will be read.

    Attributes:
        sound: the length of the rows that need no test. It is -1 where short rows are common, since a row
            that has slid can then have any length.
    """

    def __init__(self, rows: Sequence[list[str]], width: int, wanted: Sequence[int]) -> None:
        self.wanted = wanted
        self._rows = rows
        lengths = Counter(map(len, rows))
        self._share_of_length = {length: count / len(rows) for length, count in lengths.items()}
        usual = width if 10 * lengths[width] >= len(rows) else lengths.most_common(1)[0][0]
        short_rows = sum(len(row) < width for row in rows)
        self.sound = usual if 50 * short_rows <= len(rows) else -1

        self._columns = []
        for position in range(width):
            reaching = [row for row in rows if position < len(row)]
            everywhere = [kind_of(row[position]) for row in reaching]
            typical = [kind_of(row[position]) for row in reaching if len(row) == usual or position >= usual]
            self._columns.append(_Column(everywhere, typical))
        self._common_leads = {lead for column in self._columns for lead in column.common_leads}
        self._has_slid = lru_cache(maxsize=2**12)(self._is_explained_by_a_slide)

    def has_slid(self, row: list[str]) -> bool:
        """Whether a wanted cell may be in another's column."""
        # Leads that tell nothing are left out, so that many rows share one verdict.
        kinds = [
            kind if kind.lead in self._common_leads else kind.without_lead() for kind in map(kind_of, row)
        ]
        return self._has_slid(tuple(kinds))

    def _is_explained_by_a_slide(self, kinds: tuple[Kind, ...]) -> bool:
        in_place = self._log_chances(kinds, shift=0)
        as_it_stands = sum(in_place) + math.log(self._chance_of_length(kinds))
        for length, share in self._share_of_length.items():
            # Suppose that the row had this length, and that cells were lost at `place`, or came in there.
            lost = length - len(kinds)
            if not lost:
                continue
            extra = max(-lost, 0)
            moved = self._log_chances(kinds, shift=lost)
            for place in range(min(max(self.wanted) + 1, len(kinds) - extra)):
                resumes = place + extra
                if extra == 1 and kinds[place].whole and kinds[resumes].whole and kinds[resumes].digits > 2:
                    resumes += 1  # A decimal comma has made two whole numbers of one.
                if sum(in_place[:place]) + sum(moved[resumes:]) + math.log(SLIDE * share) >= as_it_stands:
                    return True
        return False

    def _log_chances(self, kinds: tuple[Kind, ...], shift: int) -> list[float]:
        """For each cell, the logarithm of its chance in the column that is `shift` further right."""
        chances = []
        for position, kind in enumerate(kinds, shift):
            if position < len(self._columns):
                chances.append(self._columns[max(position, 0)].chance(kind))
            else:
                chances.append(UNSEEN if kind.shape else 1)
        return list(map(math.log, chances))

    def _chance_of_length(self, kinds: tuple[Kind, ...]) -> float:
        """How likely a sound row is to be this long. A length that this row alone has is no habit of the file."""
        habit = self._share_of_length.get(len(kinds), 0) - 1 / max(len(self._rows), 1)
        # The header's own length is plausible if it repeats, or if the row ends in a remark.
        if len(kinds) == len(self._columns) and (habit > 0 or kinds[-1].shape == "text"):
            return max(habit, 3 * SLIDE)
        return max(habit, UNSEEN)

    def shortfall(self, row: list[str]) -> int:
        """For a row that ends the file: CUT if a wanted cell was cut, 1 if it may have been, and else 0."""
        last = len(row) - 1
        others = [other for other in self._rows if other != row]
        if last < max(self.wanted) and all(len(row) < len(other) for other in others):
            return CUT
        cell = row[last]
        sizes = sorted(len(other[last]) for other in others if last < len(other) and other[last])
        if last not in self.wanted or not sizes or not cell or cell.strip().isalpha():
            return 0
        shortest = sizes[len(sizes) // 20]
        # A few short numbers may have been typed by hand, and say little.
        enough = 2 if shortest > 2 * CUT else 20
        if len(sizes) > enough and len(cell) + CUT <= shortest:
            return CUT
        return int(len(cell) < sizes[len(sizes) // 2])
