"""What all charts share. Figures are built without pyplot, so they need no display and leave no state."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchgym._runtime.files import PathLike, atomic_path
from matchgym._runtime.text import printable
from matchgym.envs.render import _palette as palette

_MARKERS = "os^Dv<>PX"
_DASHES = ("-", "--", ":", "-.")


def series_style(number: int) -> dict[str, Any]:
    """The colour, marker and dash of a series, so that none is told apart by colour alone."""
    colours = palette.SERIES
    return {
        "color": colours[number % len(colours)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number // len(colours) % len(_DASHES)],
        "markersize": 4,
        "linewidth": 1.4,
    }


def plain(text: object) -> str:
    """A user's text, such that Matplotlib neither reads it as a formula nor hides it from a legend."""
    shown = printable(text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def panels(rows: int, columns: int, width: float = 4.0, height: float = 3.2) -> tuple[Figure, Any]:
    """A figure and its 2-D array of axes, in the house style. The size is that of one panel, in inches."""
    figure = Figure(figsize=(width * columns, height * rows + 0.5), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#E6E6E6", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, grid


def wrapped_panels(
    count: int, most_columns: int, width: float = 4.0, height: float = 3.2
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, which fill its rows one after the other."""
    columns = min(count, most_columns)
    figure, grid = panels(math.ceil(count / columns), columns, width, height)
    for unused in grid.flat[count:]:
        unused.remove()
    return figure, list(grid.flat[:count])


def band(axes: Axes, x: Any, rows: pd.DataFrame, label: str, number: int, **style: Any) -> None:
    """Draw the `ratio` of these rows as a line, over its interval from `ratio_low` to `ratio_high`."""
    style = series_style(number) | style
    axes.plot(x, rows["ratio"], label=plain(label), **style)
    axes.fill_between(x, rows["ratio_low"], rows["ratio_high"], color=style["color"], alpha=0.18, linewidth=0)


def same_scale(row: Sequence[Axes]) -> None:
    """Give these panels one vertical range, so that heights can be compared."""
    lows, highs = zip(*(axes.get_ylim() for axes in row), strict=True)
    for axes in row:
        axes.set_ylim(min(lows), max(highs))


def legend_below(figure: Figure, columns: int = 5) -> None:
    """One legend for all panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    place: Any = "outside lower center"
    figure.legend(entries.values(), entries.keys(), loc=place, ncols=columns, frameon=False)


def ranking_figure(summary: pd.DataFrame) -> Figure:
    """Each policy's mean ratio with its interval. Where queries have a price, the ratio includes it."""
    priced = "priced_ratio" in summary
    column = "priced_ratio" if priced else "ratio"
    ratios = summary[column].where(np.isfinite(summary[column]))
    half_widths = (summary[f"{column}_high"] - ratios).fillna(0)
    labels = [
        f"{plain(label)} (infinite)" if np.isnan(ratio) else plain(label)
        for label, ratio in zip(summary["policy"], ratios, strict=True)
    ]

    figure, (axes,) = wrapped_panels(1, 1, 7.0, 0.3 * len(summary) + 0.5)
    places = np.arange(len(summary))
    axes.errorbar(ratios, places, xerr=half_widths, fmt="o", color=palette.BLUE, markersize=4, capsize=3)
    axes.set_yticks(places, labels)
    axes.set_ylim(len(summary) - 0.5, -0.5)
    if ratios.max() > 20 * ratios.min():
        axes.set_xscale("log")
    paid = "(cost + price of the queries)" if priced else "cost"
    axes.set_xlabel(f"mean {paid} / OPT, with its 95% interval")
    return figure


def to_png(figure: Figure, dpi: int = 130) -> bytes:
    """The figure as a PNG."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def save_figure(path: PathLike, figure: Figure, *, overwrite: bool = False) -> None:
    """Write a figure atomically, in the format that the path's ending names."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=130)
