"""The picture of the rounds in which each policy asked."""

import json

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from matchgym.benchmark.reports import charts
from matchgym.core.arrays import Floats

QUERY_ROUNDS_CAPTION = (
    "When each policy asked. A bar's height is the share of the episodes with a query in that round; one that "
    "fills its strip stands for all of them. Policies that never asked are left out."
)
#: More than this could not be read.
MOST_STRIPS = 40


def shares_by_round(episodes: pd.DataFrame) -> Floats:
    """For each round up to that of the latest query, the share of these episodes that had a query in it."""
    asked = [round_ for text in episodes["query_rounds"].dropna() for round_ in json.loads(text)]
    return np.bincount(asked)[1:] / len(episodes)


def query_rounds_chart(episodes: pd.DataFrame, rounds: int | None = None) -> Figure | None:
    """A strip of bars for each policy that asked, over all `rounds` if they are given. None if there is no strip."""
    if "query_rounds" not in episodes:
        return None
    shares = {label: shares_by_round(own) for label, own in episodes.groupby("policy", sort=False)}
    shares = {label: own for label, own in shares.items() if len(own)}
    if not 0 < len(shares) <= MOST_STRIPS:
        return None
    figure, (axes,) = charts.wrapped_panels(1, 1, 8.0, 0.45 * len(shares) + 0.3)
    floors = -1.2 * np.arange(len(shares))
    for series, (floor, own) in enumerate(zip(floors, shares.values(), strict=True)):
        edges = np.arange(len(own) + 1) + 0.5
        colour = charts.series_style(series)["color"]
        axes.axhspan(floor, floor + 1, color="#F2F2F2", zorder=0)
        axes.stairs(floor + own, edges, baseline=floor, fill=True, color=colour, linewidth=0.5)
    axes.set_yticks(floors + 0.5, [charts.plain(label) for label in shares])
    last_round = rounds or max(map(len, shares.values()))
    axes.set(xlim=(0.5, last_round + 0.5), xlabel="round")
    axes.grid(axis="y", visible=False)
    return figure
