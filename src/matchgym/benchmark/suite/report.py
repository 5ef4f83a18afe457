"""What `suite --out` and `compare --out` write."""

import io
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from matchgym._runtime.files import write_text
from matchgym.baselines.greedy import Greedy
from matchgym.benchmark.reports import charts
from matchgym.benchmark.reports._latex import latex_text
from matchgym.benchmark.reports._writer import to_latex
from matchgym.benchmark.reports.html_page import Report, write_tables
from matchgym.benchmark.reports.side_by_side import Comparison
from matchgym.benchmark.reports.tables import write_csv
from matchgym.benchmark.running.arena import make_env
from matchgym.benchmark.suite import tables
from matchgym.benchmark.suite.scores import Card
from matchgym.benchmark.suite.tasks import FLOOR, QUESTIONS, TASKS, TRIPS, WORST

#: The tasks that differ only in their queries.
_BY_QUERIES = ("plane", "plane-b3", "plane-k10", "plane-k2")
_MOST_PICTURES = 3
_DOCUMENT = r"""\documentclass{article}
\usepackage{booktabs,graphicx}
\newsavebox{\results}
\newcommand{\fitted}[1]{\sbox{\results}{\input{#1}}\bigskip\noindent
  \ifdim\wd\results>\linewidth\resizebox{\linewidth}{!}{\usebox{\results}}\else\usebox{\results}\fi\par}
\begin{document}
\input{method}\par
\fitted{summary}
\fitted{tasks}
\end{document}
"""


def worst_episodes(card: Card, policies: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[bytes, str]]:
    """For each method, a PNG and a caption: of the generated episode on which it did worst against greedy."""
    generated = [name for name in card.names if TASKS[name].group not in (WORST, TRIPS)]
    rows = card.episodes[card.episodes["task"].isin(generated)]
    greedy = rows[rows["policy"] == "greedy"].set_index(["task", "seed"])["ratio"].rename("greedy")
    for method in [method for method in policies if method in set(rows["policy"]) - {"greedy"}][
        :_MOST_PICTURES
    ]:
        own = rows[rows["policy"] == method].join(greedy, on=["task", "seed"])
        worst = own.iloc[int(np.argmax(own["ratio"] / own["greedy"]))]
        task, seed = TASKS[worst["task"]], int(worst["seed"])
        both = {method: policies[method][worst["task"]][worst["run"]], "greedy": Greedy()}
        frame = Comparison(make_env(task.env, **task.arguments), both, seed, worst["task"]).still()
        Image.fromarray(frame).save(png := io.BytesIO(), "png")
        yield (
            png.getvalue(),
            f"The worst episode of {method} against greedy: {worst['task']}, seed {seed}, run {worst['run']}.",
        )


def groups_figure(ranking: pd.DataFrame) -> Figure:
    """A panel for the whole score, with its interval, and one for each group."""
    titles = ["score", *(group for group in QUESTIONS if group in ranking and group != TRIPS)]
    figure, grid = charts.panels(2, 3, 3.0, 0.26 * len(ranking) + 0.7)
    places = np.arange(len(ranking))
    colours = [charts.series_style(number)["color"] for number in places.tolist()]
    for axes, title in zip(grid.flat, titles, strict=True):
        reach = ranking["score_high"] - ranking["score"] if title == "score" else None
        axes.barh(places, ranking[title], 0.7, xerr=reach, color=colours, ecolor="#444444")
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set(
            title="all tasks" if title == "score" else title, xlim=(FLOOR, 1), ylim=(len(places) - 0.5, -0.5)
        )
        axes.set_yticks(
            places, [charts.plain(name)[-28:] if axes in grid[:, 0] else "" for name in ranking["policy"]]
        )
    return figure


def queries_figure(card: Card, ranking: pd.DataFrame) -> Figure:
    """The ratio on Plane against the queries made."""
    figure, ((axes,),) = charts.panels(1, 1, 7.0)
    rows = card.tasks[card.tasks["task"].isin(_BY_QUERIES) & ~card.tasks["skipped"]]
    for number, method in enumerate(ranking["policy"]):
        own = rows[rows["policy"] == method].sort_values("queries")
        if own["queries"].any():
            charts.band(axes, own["queries"], own, method, number)
        elif len(own):
            style = charts.series_style(number) | {"marker": "", "linestyle": ":"}
            axes.axhline(own["ratio"].mean(), label=f"{charts.plain(method)} (never asks)", **style)
    axes.set_xscale("symlog", linthresh=3, linscale=0.4)
    axes.set_xticks([0, 3, 9, 49], ["0", "3", "9", "49"])
    axes.set(xlim=(-0.2, 55), xlabel="queries made, of 100 rounds", ylabel="mean cost / OPT")
    charts.legend_below(figure, 3)
    return figure


def write_report(
    folder: Path, card: Card, reference: str | None, pictures: Iterable[tuple[bytes, str]] = ()
) -> None:
    """Write the tables, the LaTeX and the page. The caller owns the folder."""
    ranking = tables.ranked(card, reference)
    cells, method = tables.ranking_cells(ranking), tables.method_paragraph(card, ranking)
    ratios, scores = (tables.task_cells(card, ranking, figure) for figure in ("ratio", "score"))
    write_tables(folder, ranking, cells.join(tables.group_cells(ranking).drop(columns="policy")))
    write_csv(folder / "tasks.csv", card.tasks, overwrite=True)
    texts = {
        "tasks.tex": to_latex(ratios),
        "method.tex": f"{latex_text(method)}\n",
        "method.txt": f"{method}\n",
    }
    for name, text in (texts | {"paper.tex": _DOCUMENT}).items():
        write_text(folder / name, text, overwrite=True)

    report = Report(f"The matchgym suite, version {card.version}")
    report.table(cells)
    for note in tables.notes(card, ranking):
        report.paragraph(note)
    report.figure(
        groups_figure(ranking), "Mean scores: 0 is greedy's, and 1 the optimum's or the lower bound's."
    )
    for group, question in QUESTIONS.items():
        if (chosen := ratios["task"].map(lambda name: TASKS[name].group) == group).any():
            report.heading(f"{group.capitalize()}: {question}")
            both = pd.concat([ratios[chosen], scores[chosen].assign(task="score")]).sort_index(kind="stable")
            report.table(both.replace({"task": {"score": "↳ score"}}))
            report.paragraph(" ".join(f"{name}: {TASKS[name].why}." for name in ratios["task"][chosen]))
    report.heading("Ratio against queries")
    report.figure(
        queries_figure(card, ranking), "The four tasks on Plane with true predictions, with 95% bands."
    )
    for number, picture in enumerate(pictures):
        if not number:
            report.heading("The worst episode")
        report.figure(*picture)
    report.heading("Method")
    report.paragraph(method)
    report.write(folder)
