"""The figures, verdicts and report of a `paper` run, made from its saved results alone."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike
from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.folder import episodes_file, read_settings
from matchgym.benchmark.intervals import Sample
from matchgym.benchmark.paper.experiments import FULL, POLICIES
from matchgym.benchmark.paper.findings import check_findings
from matchgym.benchmark.reports import charts
from matchgym.benchmark.reports._writer import Content, Heading, Part, Picture, write_report
from matchgym.benchmark.reports.tables import interval_cells, oddity_notes
from matchgym.benchmark.summary import oddities
from matchgym.workloads.trips.download import PAPER_DAY

_SHOWN_SEPARATIONS = (1, 5, 10, 20)
_INSTANCES = "SELECT DISTINCT seed, optimal_cost{far_places} FROM results"
_PERFECT = (
    "SELECT env, policy, episode, seed, separation, ratio{origin} FROM results WHERE experiment = 'perfect'"
)
_NOISE = """
SELECT env, policy, episode, separation, noise, avg(ratio) AS ratio{origin},
       dense_rank() OVER (PARTITION BY env, episode ORDER BY noise) - 1 AS step
FROM results WHERE experiment = 'noise' GROUP BY env, policy, episode, separation, noise{origin}
ORDER BY env, policy, episode, separation, noise
"""
_NOISE_BY_DRAW = f"""
SELECT env, policy, separation, step, draw AS seed, avg(ratio) AS ratio
FROM (FROM results WHERE experiment = 'noise' AND separation IN {_SHOWN_SEPARATIONS})
JOIN (SELECT DISTINCT env, episode, noise, step FROM ({_NOISE})) USING (env, episode, noise)
GROUP BY env, policy, separation, step, draw ORDER BY env, policy, separation, step, draw
"""

_TITLE = "Parsimonious online metric matching: the paper's experiments"
_HOW_FINDINGS_ARE_JUDGED = (
    "Each finding claims that some paired differences of cost / OPT are positive. It is borne out if all "
    "their 95% intervals over instances lie above 0, contradicted if one lies below 0, and else not settled."
)
_NOISE_CAPTION = (
    "Means over the instances, with 95% bands over the draws: they hold for these instances alone. "
    "Each instance has its own radii; noise.csv has them all."
)


def _means(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The mean ratio for each value of the keys, with its interval."""
    records = [(*values, *Sample.of(own, own["ratio"]).interval()) for values, own in rows.groupby(keys)]
    return pd.DataFrame(records, columns=[*keys, "ratio", "ratio_low", "ratio_high"])


def _draw(axes: Any, means: pd.DataFrame, x: str) -> None:
    for number, policy in enumerate(POLICIES):
        own = means[means["policy"] == policy]
        charts.band(axes, own[x], own, policy, number, markevery=max(len(own) // 6, 1))


def perfect_figure(means: pd.DataFrame) -> Figure:
    """The paper's Figure 1: ratio against k."""
    classes = list(means.groupby("env"))
    figure, (row,) = charts.panels(1, len(classes))
    for axes, (env, own) in zip(row, classes, strict=True):
        _draw(axes, own, "separation")
        axes.set(
            title=env,
            xlabel="separation k",
            xticks=[k for k in _SHOWN_SEPARATIONS if k in set(own["separation"])],
        )
    row[0].set_ylabel("mean cost / OPT")
    charts.legend_below(figure)
    return figure


def noise_figure(means: pd.DataFrame) -> Figure:
    """The paper's Figure 2: ratio against the noise radius, for some k."""
    separations = sorted(set(means["separation"]))
    classes = list(means.assign(share=means["step"] / max(means["step"].max(), 1)).groupby("env"))
    figure, grid = charts.panels(len(classes), len(separations), 3.0, 2.4)
    for row, (env, own) in zip(grid, classes, strict=True):
        for axes, k in zip(row, separations, strict=True):
            _draw(axes, own[own["separation"] == k], "share")
            axes.set_title(f"{env}, k = {k}")
        charts.same_scale(row)
        row[0].set_ylabel("mean cost / OPT")
    for axes in grid[-1]:
        axes.set_xlabel("noise radius: least (0) to median (1)")
    charts.legend_below(figure)
    return figure


def _cells(means: pd.DataFrame) -> pd.DataFrame:
    shown = means[means["separation"].isin((1, 2, 5, 10, 20))]
    text = shown.assign(cell=interval_cells(shown, "ratio"))
    table = text.pivot(index=["env", "separation"], columns="policy", values="cell")[list(POLICIES)]
    return table.reset_index().rename(columns={"env": "class", "separation": "k"}).astype(str)


def _describe_trips(days: list[str]) -> str:
    if not days:
        return "Taxi was left out: no trips were given."
    span = days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"
    return f"Taxi uses the trips of {span} (the paper's day is {PAPER_DAY})."


def describe_run(settings: dict[str, Any]) -> str:
    """What was run, in a few sentences."""
    in_full = settings["radii"] >= FULL.radii and settings["draws"] >= FULL.draws
    remark = "" if in_full else ", which is fewer than in the paper"
    unit = "scale-free" if settings["unit"] is None else f"{settings['unit']:g}"
    return (
        f"n = {settings['n']}; {settings['instances']} instances of each class with perfect predictions; with noise, "
        f"{settings['noise_instances']} instances × {settings['radii']} radii × {len(settings['noise_separations'])} "
        f"values of k × {settings['draws']} draws{remark}. The optimum is {settings['optimum']}, and the "
        f"combinations' unit is {unit}. {_describe_trips(settings['days'])}"
    )


def _select(folder: Path, sql: str) -> pd.DataFrame:
    """Run SQL on the saved episodes. `{origin}` and `{far_places}` add those columns where trips gave them."""
    episodes = episodes_file(folder)
    columns = parquet.query(episodes, "FROM results LIMIT 0")
    optional = {name: f", {name}" if name in columns else "" for name in ("origin", "far_places")}
    return parquet.query(episodes, sql.format(**optional))


def report_paper(out: PathLike) -> tuple[str, pd.DataFrame]:
    """Write the figures, tables and report into a finished run's folder.

    Args:
        out: the folder that `run_paper` filled.

    Returns:
        What was run, in a few sentences, and a row for each of the paper's findings with its verdict.
    """
    folder = Path(out)
    stored = read_settings(folder)
    if stored["kind"] != "paper":
        raise InputError(f"{folder} holds a {stored['kind']} run; give a folder that `matchgym paper` wrote")
    perfect = _select(folder, _PERFECT)
    noise = _select(folder, _NOISE)
    with np.errstate(invalid="ignore"):  # Infinite ratios leave a finding open.
        verdicts = check_findings(perfect, noise)
    odd_episodes = pd.DataFrame([oddities(_select(folder, _INSTANCES))])
    description = " ".join([describe_run(stored["settings"]), *oddity_notes(odd_episodes)])

    perfect_means = _means(perfect, ["env", "policy", "separation"])
    noise_means = _means(_select(folder, _NOISE_BY_DRAW), ["env", "policy", "separation", "step"])
    perfect_chart = perfect_figure(perfect_means)
    noise_chart = noise_figure(noise_means)
    cells = _cells(perfect_means)
    page: list[Part] = [
        f"The experiments of Shin and Vajanopath (ICML 2026, arXiv 2605.26886). {description}",
        Heading("The paper's findings"),
        _HOW_FINDINGS_ARE_JUDGED,
        verdicts[["finding", "env", "verdict", "evidence"]],
        Heading("Perfect predictions"),
        Picture(perfect_chart, "Means over instances, with 95% bands."),
        cells,
        Heading("Noisy predictions"),
        Picture(noise_chart, _NOISE_CAPTION),
    ]
    files: dict[str, Content] = {
        "summary.csv": perfect_means,
        "summary.tex": cells,
        "noise.csv": noise,
        "findings.csv": verdicts,
        "perfect.png": perfect_chart,
        "perfect.pdf": perfect_chart,
        "noise.png": noise_chart,
        "noise.pdf": noise_chart,
    }
    write_report(folder, _TITLE, page, files)
    return description, verdicts
