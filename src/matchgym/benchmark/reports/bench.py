"""What `bench --out` and `sweep --out` write."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from matchgym.benchmark.reports import charts
from matchgym.benchmark.reports.html_page import Report, write_tables
from matchgym.benchmark.reports.tables import summary_cells, summary_notes, write_csv
from matchgym.benchmark.running import parquet
from matchgym.benchmark.running.folder import EPISODES, write_settings

_METHOD = (
    "Every policy played the same episodes. The ratio is the mean of cost / OPT, with its 95% interval; repeats "
    "of one instance, or of one moment of a file of trips, count as one. Differences are paired, and the "
    "intervals of those to the best policy hold for all pairs together."
)
_MOST_PANELS = 12


def _write_report(
    folder: Path, title: str, summary: pd.DataFrame, figure: Figure | None, caption: str
) -> None:
    cells = summary_cells(summary)
    write_tables(folder, summary, cells)
    report = Report(title)
    report.paragraph(_METHOD)
    if figure is not None:
        charts.save_figure(folder / "ratios.png", figure, overwrite=True)
        report.figure(figure, caption)
    report.table(cells)
    for note in summary_notes(summary):
        report.paragraph(note)
    report.write(folder)


def save_bench(
    folder: Path,
    title: str,
    runs: pd.DataFrame,
    summary: pd.DataFrame,
    settings: Mapping[str, Any],
    command: str,
) -> None:
    """Write the episodes, the settings, the tables and the report. The caller owns the folder."""
    write_settings(folder, "bench", settings, command)
    parquet.write(folder / EPISODES, runs)
    write_csv(folder / "episodes.csv", runs, overwrite=True)
    _write_report(folder, title, summary, charts.ranking_figure(summary), "Mean ratios, best first.")


def _sweep_figure(summary: pd.DataFrame, grid: list[str]) -> Figure | None:
    groups = list(summary.groupby(grid[1:], sort=False, dropna=False)) if grid[1:] else [((), summary)]
    if not grid or len(groups) > _MOST_PANELS:
        return None
    columns = min(3, len(groups))
    figure, axes = charts.panels(-(-len(groups) // columns), columns, max(4.0, 7.0 / columns))
    names = sorted(set(summary["policy"]))
    numeric = pd.api.types.is_numeric_dtype(summary[grid[0]]) and summary[grid[0]].notna().all()
    for panel, (values, group) in zip(axes.flat, groups, strict=False):
        for number, name in enumerate(names):
            rows = group[group["policy"] == name].sort_values(grid[0])
            charts.band(
                panel,
                rows[grid[0]] if numeric else list(map(charts.plain, rows[grid[0]])),
                rows,
                name,
                number,
            )
        title = ", ".join(f"{key} {value}" for key, value in zip(grid[1:], values, strict=True))
        panel.set(title=charts.plain(title), xlabel=grid[0], ylabel="mean cost / OPT")
    for unused in axes.flat[len(groups) :]:
        unused.remove()
    charts.same_scale(figure.axes)
    charts.legend_below(figure, 4)
    return figure


def save_sweep_report(folder: Path, title: str, summary: pd.DataFrame, grid: list[str]) -> None:
    """Write the tables and the report of a finished sweep."""
    _write_report(folder, title, summary, _sweep_figure(summary, grid), "Mean ratios with 95% bands.")
