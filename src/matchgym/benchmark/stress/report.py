"""What `stress --out` writes."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, StrMethodFormatter

from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.folder import EPISODES, write_settings
from matchgym.benchmark.reports import charts
from matchgym.benchmark.reports._writer import Content, Heading, Part, Picture, write_report
from matchgym.benchmark.reports.tables import number
from matchgym.benchmark.stress.plan import BUDGET_STARS
from matchgym.benchmark.stress.table import TITLE, stress_cells, stress_notes
from matchgym.benchmark.stress.trial import LARGEST_SAVED_STAR
from matchgym.core.instance import Instance
from matchgym.envs.render import _palette as palette

_METHOD = (
    "The ratio is the mean of cost / OPT, with Student's 95% interval where episodes differ. The lower "
    "bound is what the adversary provably forces on the policy; the upper bound is the policy's own "
    "guarantee at the OPT and η of the episodes played. StarBudget and StarSeparation react to the policy's "
    "moves, so they do not bound a randomised policy's competitive ratio against sequences fixed beforehand. "
    "A search's row measures the worst instance that it found, on fresh seeds."
)
_CAPTION = (
    "Mean ratios with 95% bands. At the values on the axis, the shaded region is out of reach on average "
    "for every policy that the theorem covers. Dotted lines are the policies' own upper bounds, "
    "where they fit the scale."
)
_ERRORS_CAPTION = (
    "The worst instance that LieSearch found under each of five caps on η / OPT. A policy that never asks stays at 0, "
    "and an infinite ratio is in errors.csv only."
)
_REPLAYING = (
    "To replay one with its rule and predictions, run: matchgym bench --instances FILE. "
    f"Stars with n above {LARGEST_SAVED_STAR:,} are too large to save."
)


def save_worst(folder: Path, summary: pd.DataFrame, instances: Iterable[Instance | None]) -> list[str | None]:
    """Write each row's worst instance. Return the paths within the folder."""
    # The number keeps apart labels that differ only in case, or in signs that a file's name cannot hold.
    numbers = {label: i for i, label in enumerate(dict.fromkeys(summary["policy"]), 1)}
    paths: list[str | None] = []
    for row, instance in zip(summary.to_dict("records"), instances, strict=True):
        label = re.sub(r"[^A-Za-z0-9]+", "-", row["policy"])[:40].strip("-") or "policy"
        lies = "-lies" if row["lies"] else ""
        path = f"worst/{numbers[row['policy']]}-{label}--{row['adversary']}{lies}.json"
        if instance is not None:
            instance.save(folder / path, overwrite=True)
        paths.append(None if instance is None else path)
    return paths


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
    for series, (label, own) in enumerate(found.sort_values("error_ratio").groupby("policy")):
        style = charts.series_style(series)
        marks = style | {"linestyle": "", "markersize": 6}
        axes.plot(own["error_ratio"], own["ratio"], label=charts.plain(label), **marks)
        axes.plot(own["error_ratio"], own["upper_bound"], ":_", color=style["color"], markersize=12)
    axes.plot([], [], color=palette.BLACK, linestyle=":", marker="_", label="own upper bound")
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)
    axes.set(yscale="log", xlabel="η / OPT", ylabel="worst cost / OPT found", xlim=(-0.1, 40))
    axes.set_xticks([0, 1, 3, 10, 30], ["0", "1", "3", "10", "30"])
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    charts.legend_below(figure, 4)
    return figure


def save_stress(
    folder: Path,
    summary: pd.DataFrame,
    curves: pd.DataFrame,
    runs: pd.DataFrame,
    settings: Mapping[str, Any],
    command: str | None,
    errors: pd.DataFrame | None = None,
) -> None:
    """Write the episodes, settings, tables, plot and report. The caller owns the folder."""
    write_settings(folder, "stress", settings, command)
    parquet.write(folder / EPISODES, runs)
    cells = stress_cells(summary)
    page: list[Part] = [_METHOD, cells, *stress_notes(summary)]
    files: dict[str, Content] = {"summary.csv": summary, "summary.tex": cells, "curves.csv": curves}
    if figure := bounds_figure(curves):
        page += [Heading("Against k and B"), Picture(figure, _CAPTION)]
        files["bounds.png"] = figure
    if errors is not None and (figure := errors_figure(errors)):
        page += [Heading("Against false predictions"), Picture(figure, _ERRORS_CAPTION)]
        files |= {"errors.csv": errors, "errors.png": figure}
    saved = summary.dropna(subset="worst_file")
    listing = {
        "policy": saved["policy"],
        "ratio": saved["ratio_max"].map(number),
        "file": saved["worst_file"],
    }
    page += [Heading("The worst sequences"), _REPLAYING, pd.DataFrame(listing)]
    write_report(folder, f"Stress test: {TITLE}", page, files)
