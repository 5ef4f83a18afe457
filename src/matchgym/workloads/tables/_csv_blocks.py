"""The accelerator of the CSV reader: a block of lines with nothing odd in it is cut into cells all at once.

It judges no row and reads no value. It gives the cells that Python's `csv` would give, or declines the block.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

#: The most characters in a wanted cell. Each cell of a column takes the memory of the longest.
LONGEST = 100

_QUOTE = ord('"')
_LINE_END = ord("\n")


def cut_block(block: str, delimiter: str, width: int, wanted: Sequence[int]) -> list[NDArray[Any]] | None:
    """The columns `wanted` of these lines, or None unless each line is plainly a row of `width` cells."""
    if delimiter == " " or not block.endswith("\n"):
        return None
    # A byte for each character, with "?" for those beyond ASCII.
    text = np.frombuffer(f"\n{block}{' ' * LONGEST}".encode("ascii", "replace"), np.uint8)
    is_border = (text == _LINE_END) | (text == ord(delimiter))
    borders = np.flatnonzero(is_border)
    line_ends = borders[text[borders] == _LINE_END]
    if '"' in block:
        quotes = np.flatnonzero(text == _QUOTE)
        # An opening quote must begin a cell, and a closing one end it, unless the two are a doubled quote.
        neighbours = np.r_[quotes[::2] - 1, quotes[1::2] + 1]
        if not (is_border[neighbours] | (text[neighbours] == _QUOTE)).all():
            return None
        borders = borders[np.searchsorted(quotes, borders) % 2 == 0]

    if not np.array_equal(borders[::width], line_ends) or (text[line_ends + 1] == ord("#")).any():
        return None

    columns = []
    # Empty rows and repeated headers have no cell that begins with a digit.
    has_data = np.zeros(len(line_ends) - 1, np.bool_)
    for position in wanted:
        first = borders[position:-1:width] + 1
        is_quoted = text[first] == _QUOTE
        first = np.where(is_quoted, first + 1, first)
        ends = borders[position + 1 :: width]
        lengths = np.where(is_quoted, ends - 1, ends) - first
        size = max(lengths.max(), 1)
        if size > LONGEST:
            return None
        characters = sliding_window_view(text, size)[first]
        characters *= np.tri(size + 1, size, -1, np.uint8).take(
            lengths, axis=0
        )  # Zeros after each cell's end.
        if (characters == _QUOTE).any() or (characters == ord("?")).any():
            return None
        has_data |= (characters[:, 0] >= ord("0")) & (characters[:, 0] <= ord("9"))
        columns.append(characters.astype(np.uint32).view(f"U{size}").ravel())
    return columns if has_data.all() else None
