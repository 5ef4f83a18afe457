"""The suite's results in words: tables of text cells, notes, and the paragraph of method."""

import pandas as pd

import matchgym
from matchgym._runtime.errors import one_of
from matchgym.benchmark.reports.tables import number, oddity_notes, one_run_notes, with_interval
from matchgym.benchmark.suite.scores import Card
from matchgym.benchmark.suite.tasks import FLOOR, QUESTIONS, TASKS, TRIPS
from matchgym.benchmark.summary import oddities


def ranked(card: Card, reference: str | None) -> pd.DataFrame:
    """The ranking, by default with the improvement over `parsimonious`."""
    usual = "parsimonious" if "parsimonious" in card.methods else "greedy"
    return card.ranking(one_of("reference", reference or usual, card.methods))


def ranking_cells(ranking: pd.DataFrame) -> pd.DataFrame:
    """The aggregates."""
    cells = ranking[["policy", "runs"]].astype(str)
    for title, name in (("score", "score"), ("IQM", "iqm")):
        cells[title] = [
            with_interval(mean, high, 2)
            for mean, high in zip(ranking[name], ranking[f"{name}_high"], strict=True)
        ]
    chances = ranking[["improvement", "improvement_low", "improvement_high"]].to_numpy()
    cells["P(better)"] = ["{:.2f} ({:.2f}–{:.2f})".format(*row) for row in chances]
    marks = [
        ", ".join(
            ["quick"] * ("quick" in str(row.version))
            + ["per task"] * bool(row.per_task)
            + [f"{row.skipped} not run"] * bool(row.skipped)
        )
        for row in ranking.itertuples()
    ]
    if any(marks):
        cells["remark"] = marks
    return cells


def group_cells(ranking: pd.DataFrame) -> pd.DataFrame:
    """Each group's score."""
    groups = [group for group in QUESTIONS if group in ranking]
    return ranking[["policy"]].join(ranking[groups].map(lambda value: number(round(value, 2) + 0.0, 2)))


def task_cells(
    card: Card, ranking: pd.DataFrame, figure: str = "ratio", *, intervals: bool = True
) -> pd.DataFrame:
    """A row for each task and a column for each method, with its ratio or its score."""
    rows, decimals = card.tasks, 3 if figure == "ratio" else 2
    highs = rows[f"{figure}_high"].where(intervals & (rows[f"{figure}_high"] > rows[figure] + 1e-9))
    text = [
        "cannot run" if skipped else with_interval(mean, high, decimals if mean < 10 else 1)
        for mean, high, skipped in zip(rows[figure], highs, rows["skipped"], strict=True)
    ]
    table = rows.assign(cell=text).pivot(index="task", columns="policy", values="cell")
    table = table.loc[card.names, list(ranking["policy"])]
    return (
        table.rename(columns={"task": "task ", "policy": "policy "}).rename_axis(columns=None).reset_index()
    )


def _oddity_notes(card: Card) -> list[str]:
    on_trips = card.episodes[card.episodes["task"].map(lambda name: TASKS[name].group == TRIPS)]
    return [
        f"On trips: {note}"
        for note in oddity_notes(pd.DataFrame(oddities(own) for _, own in on_trips.groupby("task")))
    ]


def notes(card: Card, ranking: pd.DataFrame) -> list[str]:
    """How to read the tables."""
    lines = [
        f"A score is 0 for greedy and 1 for the optimum, or for an adversary's lower bound, and at least {FLOOR:g}. "
        f"IQM is the interquartile mean, and P(better) the probability of improvement over {ranking['reference'][0]}.",
        *one_run_notes(ranking),
        *_oddity_notes(card),
    ]
    if "quick" in card.version:
        lines.append("This was a quick look, on few episodes: do not quote it.")
    if card.per_task:
        lines.append(f"Trained for each task apart: {', '.join(card.per_task)}.")
    rows = card.tasks
    for method, own in rows[rows["skipped"]].groupby("policy", sort=False):
        reason = own["note"].iloc[0]
        lines.append(
            f"{method} cannot run {', '.join(own['task'])}, which count as {FLOOR:g}; the first because {reason}."
        )
    doubted = rows[~rows["skipped"] & (rows["note"] != "")]
    lines += [f"{row.policy} on {row.task}: {row.note}." for row in doubted.itertuples()]
    for method in rows.loc[rows["invalid_actions"] > 0, "policy"].unique():
        lines.append(f"{method} took masked actions, and each was served with the farthest free server.")
    return lines


def method_paragraph(card: Card, ranking: pd.DataFrame) -> str:
    """What a paper has to say of how the figures were made."""
    scored = [name for name in card.names if TASKS[name].group != TRIPS]
    runs = [f"{row.runs} runs of {row.policy}" for row in ranking[ranking["runs"] > 1].itertuples()]
    covered = (
        f"and over training runs ({', '.join(runs)}); for other methods they do not cover training seeds"
        if runs
        else "and do not cover training seeds"
    )
    track = f" These were trained for each task apart: {', '.join(card.per_task)}." * bool(card.per_task)
    return (
        f"We evaluate on version {card.version} of the matchgym suite (matchgym {matchgym.__version__}): {len(scored)} "
        "fixed tasks of online metric matching with costly predictions, in five groups (no queries, few queries, "
        "wrong predictions, shift and worst case), with the same episodes for every method. A task's score is the "
        "mean ratio of cost to the offline optimum, including any price of queries, mapped linearly so that greedy "
        "has 0 and the optimum, or an adversary's lower bound, has 1; on the greedy trap and the two searches the "
        f"map is logarithmic. Scores are bounded below by {FLOOR:g}, which a task that a method cannot run receives. "
        "We report the mean score, the interquartile mean and the probability of improvement over "
        f"{ranking['reference'][0]} (Agarwal et al., 2021). The 95% intervals are Student's, with standard errors from "
        f"a bootstrap stratified by task; they are over episodes {covered}.{track}"
        + "".join(f" {note}" for note in _oddity_notes(card))
    )
