"""The charts of the stress report."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, NullLocator, StrMethodFormatter

from matchgym.benchmark.reports import charts
from matchgym.benchmark.stress.plan import BUDGET_STARS
from matchgym.core.arrays import Floats
from matchgym.envs.render import _palette as palette

#: The scales of the axes for n and for the ratio, on which each kind of growth is a straight line.
_GROWTHS = {
    "logarithmic": ("log", "linear"),
    "linear, or a power": ("log", "log"),
    "exponential": ("linear", "log"),
}


def _scope(rows: pd.DataFrame, key: str, symbol: str) -> str:
    """The theorems behind a panel's lower bound, and where they do not reach."""
    claimed = rows.dropna(subset="theorem")
    theorems = ", ".join(sorted(set(claimed["theorem"]))) or "no lower bound"
    if len(claimed) in (0, len(rows)):
        return theorems
    if rows[key].isin(claimed[key]).all():
        return f"{theorems}; fixed schedules only"
    return f"{theorems}, only at {symbol} = {', '.join(map(str, claimed[key].unique()))}"


def _draw_panel(axes: Axes, name: str, rows: pd.DataFrame, labels: list[str]) -> None:
    key = next(key for key in ("budget", "separation", "cooldown") if rows[key].notna().all())
    shift = 1 if name in BUDGET_STARS else 0  # B + 1 on a log scale has room for B = 0.
    symbol = "B" if shift else "k"
    rows = rows.assign(x=rows[key].astype(float) + shift).sort_values("x")
    bounds = rows.groupby("x")["lower_bound"].max()
    axes.fill_between(bounds.index, 0.1, bounds, color=palette.GREY, alpha=0.2, linewidth=0)
    axes.plot(bounds.index, bounds, "s-", color=palette.GREY, lw=4, ms=4, label="proven lower bound")
    for label, own in rows.groupby("policy", sort=False):
        series = labels.index(str(label))
        # Later policies get smaller marks, so that those with equal ratios all stay visible.
        size = 3.5 + 4.5 * (len(labels) - 1 - series) / max(1, len(labels) - 1)
        charts.band(axes, own["x"], own, str(label), series, markersize=size)
        colour = charts.series_style(series)["color"]
        axes.plot(own["x"], own["upper_bound"], color=colour, linestyle=":", linewidth=1.2)
    if rows["upper_bound"].notna().any():
        axes.plot([], [], color=palette.BLACK, linestyle=":", linewidth=1.2, label="own upper bound")
    axes.set(xscale="log", yscale="log", ylim=(0.9, 3 * rows["n"].max()), ylabel="mean cost / OPT")
    axes.set_title(f"{name}\n{_scope(rows, key, symbol)}", fontsize="medium")
    axes.set_xlabel(f"{key} {symbol}")
    axes.set_xticks(bounds.index, [f"{x - shift:g}" for x in bounds.index])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))


def bounds_figure(curves: pd.DataFrame) -> Figure | None:
    """A panel for each star that was played: the ratio against k or B, over the bounds."""
    stars = list(curves[~curves["skipped"].astype(bool)].groupby("adversary", sort=False))
    if not stars:
        return None
    columns = min(2, len(stars))
    figure, panels = charts.wrapped_panels(len(stars), columns, 10 / (columns + 0.2), 3.5)
    for axes, (name, rows) in zip(panels, stars, strict=True):
        _draw_panel(axes, str(name), rows, list(dict.fromkeys(curves["policy"])))
    charts.legend_below(figure, 1 + 2 * columns)
    return figure


def errors_figure(errors: pd.DataFrame) -> Figure | None:
    """The worst ratios that LieSearch found against η / OPT, under each policy's own bound."""
    found: pd.DataFrame = errors[np.isfinite(errors[["ratio", "error_ratio"]].to_numpy(float)).all(axis=1)]
    if found.empty:
        return None
    figure, (axes,) = charts.wrapped_panels(1, 1, 7.0, 3.8)
    for label, own in found.sort_values("error_ratio").groupby("policy"):
        style: dict[str, Any] = _line(label, errors) | {"linestyle": "", "markersize": 6}
        axes.plot(own["error_ratio"], own["ratio"], **style)
        axes.plot(own["error_ratio"], own["upper_bound"], ":_", color=style["color"], markersize=12)
    axes.plot([], [], color=palette.BLACK, linestyle=":", marker="_", label="own upper bound")
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)
    axes.set(yscale="log", xlabel="η / OPT", ylabel="worst cost / OPT found", xlim=(-0.1, 40))
    axes.set_xticks([0, 1, 3, 10, 30], ["0", "1", "3", "10", "30"])
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    charts.legend_below(figure, 4)
    return figure


def _line(label: object, table: pd.DataFrame) -> dict[str, Any]:
    """A policy's label and style, which go by its place in a table of all policies."""
    series = list(table["policy"].unique()).index(label)
    return {"label": charts.plain(label), **charts.series_style(series)}


def _guide(axes: Axes, x: Floats, y: Floats, label: str, dashes: str) -> None:
    axes.plot(x, y, dashes, color=palette.GREY, linewidth=1.2, label=label, scalex=False, scaley=False)


def growth_figure(growth: pd.DataFrame) -> Figure | None:
    """The worst ratios that ChaseSearch found against n, on three pairs of scales."""
    found = growth[np.isfinite(growth["ratio"].astype(float))]
    if found["n"].nunique() < 2:
        return None
    sizes = sorted(set(found["n"]))
    n = np.array(sizes, float)
    below_exponential = found.groupby("policy")["ratio"].max().loc[lambda worst: worst <= 4 * sizes[-1] ** 2]
    figure, panels = charts.wrapped_panels(len(_GROWTHS), len(_GROWTHS), 3.5, 3.3)
    for axes, (growth_name, (across, up)) in zip(panels, _GROWTHS.items(), strict=True):
        for label, own in found.groupby("policy", sort=False):
            axes.plot(own["n"], own["ratio"], **_line(label, growth))
        axes.set(xscale=across, yscale=up, xlabel="n", ylabel="worst cost / OPT found")
        axes.set_title(f"straight if {growth_name}", fontsize="medium")
        _guide(axes, n, 2 * n - 1, "2n − 1", "--")
        _guide(axes, n, 2.0 ** np.minimum(n, 1000) - 1, "2ⁿ − 1", ":")
        if across == "log":  # These two leave exponential growth out of the picture.
            top = max(below_exponential, default=2 * sizes[-1])
            axes.set_ylim((0, 1.1 * top) if up == "linear" else (0.9, 2 * max(top, 2 * sizes[-1])))
            axes.set_xticks(sizes, map(str, sizes))
            axes.xaxis.set_minor_locator(NullLocator())
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    charts.legend_below(figure)
    return figure


def audit_figure(audits: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    """The highest adherence and prefix ratio of each policy up to each round, on all the instances audited."""
    figure, panels = charts.wrapped_panels(2, 2, 4.6, 3.3)
    rounds = np.arange(1.0, audits["round"].max() + 1)
    for axes, column in zip(panels, ("adherence", "prefix_ratio"), strict=True):
        for label, own in audits.groupby("policy", sort=False):
            highest = own.groupby("round")[column].max().cummax()
            doublings = [2**power - 1 for power in range(len(highest).bit_length())]
            axes.plot(highest, markevery=doublings, **_line(label, summary))
        axes.set(
            xscale="log", yscale="log", xlabel="round t", ylabel=f"highest {column.replace('_', ' ')} so far"
        )
        axes.set_ylim(0.9, 10 * len(rounds))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(NullFormatter())
    _guide(panels[1], rounds, 2 * rounds - 1, "2t − 1", "--")
    charts.legend_below(figure)
    return figure
