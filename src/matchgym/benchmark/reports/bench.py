"""What `bench --out` and `sweep --out` write."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.folder import EPISODES, load_results, write_settings
from matchgym.benchmark.reports import charts
from matchgym.benchmark.reports._query_rounds import MOST_STRIPS, QUERY_ROUNDS_CAPTION, query_rounds_chart
from matchgym.benchmark.reports._writer import Content, Part, Picture, write_file, write_report
from matchgym.benchmark.reports.tables import grid_value, summary_cells, summary_notes

_METHOD = (
    "Every policy played the same episodes. The ratio is the mean of cost / OPT, with its 95% interval; repeats "
    "of one instance, or of one moment of a file of trips, count as one. Differences are paired, and the "
    "intervals of those to the best policy hold for all pairs together."
)
_MOST_PANELS = 12


def _write_summary(
    folder: Path,
    title: str,
    summary: pd.DataFrame,
    ratios: Figure | None,
    caption: str,
    queries: Figure | None,
) -> None:
    cells = summary_cells(summary)
    page: list[Part] = [
        _METHOD,
        Picture(ratios, caption),
        cells,
        *summary_notes(summary),
        Picture(queries, QUERY_ROUNDS_CAPTION),
    ]
    files: dict[str, Content] = {
        "summary.csv": summary,
        "summary.tex": cells,
        "ratios.png": ratios,
        "queries.png": queries,
    }
    write_report(folder, title, page, files)


def save_bench(
    folder: Path,
    title: str,
    runs: pd.DataFrame,
    summary: pd.DataFrame,
    settings: Mapping[str, Any],
    command: str,
    rounds: int | None = None,
) -> None:
    """Write the episodes, the settings, the tables and the report. The caller owns the folder.

    `rounds` is the length of an episode, for the picture of when each policy asked.
    """
    write_settings(folder, "bench", settings, command)
    parquet.write(folder / EPISODES, runs)
    write_file(folder / "episodes.csv", runs)
    ratios = charts.ranking_figure(summary)
    _write_summary(
        folder, title, summary, ratios, "Mean ratios, best first.", query_rounds_chart(runs, rounds)
    )


def _sweep_figure(summary: pd.DataFrame, grid: list[str]) -> Figure | None:
    """The ratios against the grid's first axis, with a panel for each value of the other axes."""
    if not grid:
        return None
    first_axis, *other_axes = grid
    groups = list(summary.groupby(other_axes, sort=False, dropna=False)) if other_axes else [((), summary)]
    if len(groups) > _MOST_PANELS:
        return None
    figure, panels = charts.wrapped_panels(len(groups), 3, width=max(4.0, 7.0 / len(groups)))
    numeric = pd.api.types.is_numeric_dtype(summary[first_axis]) and summary[first_axis].notna().all()
    for axes, (values, group) in zip(panels, groups, strict=True):
        for series, label in enumerate(sorted(set(summary["policy"]))):
            rows = group[group["policy"] == label].sort_values(first_axis)
            x = rows[first_axis] if numeric else [charts.plain(value) for value in rows[first_axis]]
            charts.band(axes, x, rows, label, series)
        title = ", ".join(f"{key} {value}" for key, value in zip(other_axes, values, strict=True))
        axes.set(title=charts.plain(title), xlabel=first_axis, ylabel="mean cost / OPT")
    charts.same_scale(panels)
    charts.legend_below(figure, 4)
    return figure


def _sweep_queries(folder: Path, summary: pd.DataFrame, grid: list[str]) -> Figure | None:
    """When each policy asked at each point of the grid, if there are few enough of those to show."""
    if not 0 < (summary["queries"] > 0).sum() <= MOST_STRIPS or not (folder / EPISODES).exists():
        return None
    runs = load_results(folder)
    for key in grid:
        runs["policy"] += f", {key} " + runs[key].map(grid_value)
    return query_rounds_chart(runs)


def save_sweep_report(folder: Path, title: str, summary: pd.DataFrame, grid: list[str]) -> None:
    """Write the tables and the report of a finished sweep."""
    ratios = _sweep_figure(summary, grid)
    queries = _sweep_queries(folder, summary, grid)
    _write_summary(folder, title, summary, ratios, "Mean ratios with 95% bands.", queries)
