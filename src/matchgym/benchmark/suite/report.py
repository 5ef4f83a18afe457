"""What `suite --out` and `compare --out` write."""

import io
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from matchgym.baselines.greedy import Greedy
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark.reports import _writer, charts
from matchgym.benchmark.reports._query_rounds import QUERY_ROUNDS_CAPTION, query_rounds_chart
from matchgym.benchmark.reports._writer import Content, Heading, Part, Picture
from matchgym.benchmark.reports.side_by_side import Comparison
from matchgym.benchmark.suite import tables
from matchgym.benchmark.suite._card import Card
from matchgym.benchmark.suite._rows import save_rows
from matchgym.benchmark.suite.tasks import FLOOR, GROUPS, TIMING, TRIPS, WORST
from matchgym.envs.render import _palette as palette

#: The tasks that differ only in their queries.
_BY_QUERIES = ("plane", "plane-b3", "plane-k10", "plane-k2")
#: The task on which the report shows when each method asked.
_TIMED = "booked-b5"
_TIMED_ROUNDS = 100
_SCORES_CAPTION = "Mean scores: 0 is greedy's, and 1 the optimum's or the lower bound's."
_MOST_PICTURES = 3
_LONGEST_LABEL = 28


def worst_episodes(card: Card, policies: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[bytes, str]]:
    """For the first few methods, a PNG and a caption: of the generated episode that was worst against greedy.

    `policies` has each method's training runs for each task.
    """
    tasks = card.suite.tasks
    generated = [name for name in card.names if tasks[name].group not in (WORST, TRIPS)]
    rows = card.episodes[card.episodes["task"].isin(generated)]
    greedy = rows[rows["policy"] == "greedy"].set_index(["task", "seed"])["ratio"].rename("greedy")
    played = set(rows["policy"]) - {"greedy"}
    methods = [method for method in policies if method in played]
    for method in methods[:_MOST_PICTURES]:
        own = rows[rows["policy"] == method].join(greedy, on=["task", "seed"])
        worst = own.iloc[int(np.argmax(own["ratio"] / own["greedy"]))]
        name, run, seed = worst[["task", "run", "seed"]]
        env = make_env(tasks[name].env, **tasks[name].arguments)
        frame = Comparison(
            env, {method: policies[method][name][run], "greedy": Greedy()}, int(seed), name
        ).still()
        png = io.BytesIO()
        Image.fromarray(frame).save(png, "png")
        yield png.getvalue(), f"The worst episode of {method} against greedy: {name}, seed {seed}, run {run}."


def groups_figure(ranking: pd.DataFrame) -> Figure:
    """One track's ranking as bars: a panel for the whole score, with its interval, and one for each group."""
    columns = ["score", *(group for group in GROUPS if group in ranking and group != TRIPS)]
    figure, (panels,) = charts.panels(1, len(columns), 1.65, 0.22 * len(ranking) + 0.3)
    places = np.arange(len(ranking))
    for axes, column in zip(panels, columns, strict=True):
        half_widths = ranking["score_high"] - ranking["score"] if column == "score" else None
        colours = np.where(ranking[column] >= 0, palette.BLUE, palette.ORANGE)
        axes.barh(places, ranking[column], 0.7, xerr=half_widths, color=colours, ecolor="black")
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set(xlim=(FLOOR, 1), ylim=(len(places) - 0.5, -0.5))
        axes.set_title(column, fontsize="medium")
        axes.set_yticks(places, [charts.plain(label[-_LONGEST_LABEL:]) for label in ranking["policy"]])
        axes.tick_params(left=False, labelleft=column == "score")
    return figure


def queries_figure(card: Card, ranking: pd.DataFrame) -> Figure:
    """The ratio on Plane against the queries made."""
    figure, (axes,) = charts.wrapped_panels(1, 1, 7.0)
    rows = card.tasks[card.tasks["task"].isin(_BY_QUERIES) & ~card.tasks["skipped"]]
    for series, method in enumerate(tables.in_order(card, ranking)):
        own = rows[rows["policy"] == method].sort_values("queries")
        if own["queries"].any():
            charts.band(axes, own["queries"], own, method, series)
        elif len(own):
            style: dict[str, Any] = charts.series_style(series) | {"marker": "", "linestyle": ":"}
            axes.axhline(own["ratio"].mean(), label=f"{charts.plain(method)} (never asks)", **style)
    axes.set_xscale("symlog", linthresh=3, linscale=0.4)
    axes.set_xticks([0, 3, 9, 49], ["0", "3", "9", "49"])
    axes.set(xlim=(-0.2, 55), xlabel="queries made, of 100 rounds", ylabel="mean cost / OPT")
    charts.legend_below(figure, 3)
    return figure


def _group_sections(card: Card, ranking: pd.DataFrame) -> Iterator[Part]:
    """For each group, its tasks' ratios with their scores below them, and why each task is there."""
    ratios = tables.task_cells(card, ranking, "ratio")
    scores = tables.task_cells(card, ranking, "score").assign(task="↳ score")
    tasks = card.suite.tasks
    for group, question in card.suite.questions.items():
        in_group = [tasks[name].group == group for name in card.names]
        if any(in_group):
            yield Heading(f"{group.capitalize()}: {question}")
            yield pd.concat([ratios[in_group], scores[in_group]]).sort_index(kind="stable")
            yield " ".join(f"{name}: {tasks[name].why}." for name in ratios["task"][in_group])
        if group == TIMING:
            timed = card.episodes[card.episodes["task"] == _TIMED]
            yield Picture(
                query_rounds_chart(timed, _TIMED_ROUNDS), f"The task {_TIMED}. {QUERY_ROUNDS_CAPTION}"
            )


def write_report(
    folder: Path, card: Card, reference: str | None, pictures: Iterable[tuple[bytes, str]] = ()
) -> None:
    """Write the tables, the LaTeX, the page and the rows for the leaderboard. The caller owns the folder."""
    ranking = tables.ranked(card, reference)
    method = tables.method_paragraph(card, ranking)
    page: list[Part] = []
    for tasks, own in tables.by_track(ranking).items():
        page += [
            Heading(f"Scores on {tasks}"),
            tables.ranking_cells(own),
            Picture(groups_figure(own), _SCORES_CAPTION),
        ]
    page += [
        *tables.notes(card, ranking),
        *_group_sections(card, ranking),
        Heading("Ratio against queries"),
        Picture(
            queries_figure(card, ranking), "The four tasks on Plane with true predictions, with 95% bands."
        ),
    ]
    worst = [Picture(png, caption) for png, caption in pictures]
    if worst:
        page += [Heading("The worst episode"), *worst]
    page += [Heading("Method"), method]
    files: dict[str, Content] = {
        "summary.csv": ranking,
        "summary.tex": tables.ranking_cells(ranking).join(tables.group_cells(ranking).drop(columns="policy")),
        "tasks.csv": card.tasks,
        "tasks.tex": tables.task_cells(card, ranking),
        "method.txt": method,
        "method.tex": method,
    }
    _writer.write_report(folder, f"The matchgym suite, version {card.version}", page, files, document=True)
    if card.suite.tracks:
        save_rows(folder / "rows", card, ranking)
