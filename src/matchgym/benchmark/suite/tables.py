"""The suite's results in words: tables of text cells, notes, and the paragraph of method."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import matchgym
from matchgym.benchmark.reports.tables import (
    interval_cells,
    oddity_notes,
    one_run_notes,
    rounded,
    with_interval,
)
from matchgym.benchmark.suite._card import Card
from matchgym.benchmark.suite._methods import NOT_ENTERED
from matchgym.benchmark.suite.tasks import FLOOR, GROUPS, PLANE, TRIPS, suite_of
from matchgym.benchmark.summary import oddities


def ranked(card: Card, reference: str | None) -> pd.DataFrame:
    """The ranking, by default with the improvement over `parsimonious`."""
    usual = "parsimonious" if "parsimonious" in card.methods else "greedy"
    return card.ranking(reference or usual)


def by_track(ranking: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each track's ranking, under the words that name its tasks. A suite without tracks has one ranking."""
    if "track" not in ranking:
        return {"all tasks": ranking}
    tracks = ranking.groupby("track", sort=False)
    return {f"the {track} track": own.drop(columns="track").reset_index(drop=True) for track, own in tracks}


def _remark(row: Any) -> str:
    remarks = []
    if "quick" in str(row.version):
        remarks.append("quick")
    if row.per_task:
        remarks.append("per task")
    if row.skipped and not suite_of(row.version).tracks:  # With tracks, a ranked method ran all that counts.
        remarks.append(f"{row.skipped} not run")
    return ", ".join(remarks)


def _chance_cell(row: Any) -> str:
    if pd.isna(row.improvement):
        return "–"
    return f"{row.improvement:.2f} ({row.improvement_low:.2f}–{row.improvement_high:.2f})"


def ranking_cells(ranking: pd.DataFrame) -> pd.DataFrame:
    """The aggregates."""
    cells = ranking.filter(["track", "policy", "runs"]).astype(str)
    cells["score"] = interval_cells(ranking, "score", 2)
    cells["IQM"] = interval_cells(ranking, "iqm", 2)
    cells["P(better)"] = [_chance_cell(row) for row in ranking.itertuples()]
    remarks = [_remark(row) for row in ranking.itertuples()]
    if any(remarks):
        cells["remark"] = remarks
    return cells


def group_cells(ranking: pd.DataFrame) -> pd.DataFrame:
    """Each group's score."""
    return ranking[["policy"]].join(ranking.filter(GROUPS).map(rounded, decimals=2))


def in_order(card: Card, ranking: pd.DataFrame) -> list[str]:
    """All methods: the ranked ones first, and the best of those in front."""
    return list(dict.fromkeys([*ranking["policy"], *card.methods]))


def _task_cell(row: Any, figure: str, intervals: bool) -> str:
    if row["skipped"]:
        return "not entered" if row["note"] == NOT_ENTERED else "cannot run"
    value = row[figure]
    high = row[f"{figure}_high"]
    decimals = 1 if value >= 10 else {"ratio": 3, "score": 2}[figure]
    if intervals and high > value + 1e-9:
        return with_interval(value, high, decimals)
    return rounded(value, decimals)


def task_cells(
    card: Card, ranking: pd.DataFrame, figure: str = "ratio", *, intervals: bool = True
) -> pd.DataFrame:
    """A row for each task and a column for each method, with its "ratio" or its "score"."""
    texts = [_task_cell(row, figure, intervals) for row in card.tasks.to_dict("records")]
    table = card.tasks.assign(cell=texts).pivot(index="task", columns="policy", values="cell")
    table = table.loc[card.names, in_order(card, ranking)]
    table = table.rename(columns={"task": "task ", "policy": "policy "})  # A method may have such a label.
    return table.rename_axis(columns=None).reset_index()


def _notes_on_trips(card: Card) -> list[str]:
    counts = [oddities(own) for name, own in card.episodes.groupby("task") if name not in card.suite.scored]
    return [f"On trips: {note}" for note in oddity_notes(pd.DataFrame(counts))]


def why_unranked(method: str, track: str, missing: Mapping[str, str]) -> str:
    """The sentence on a method that lacks these tasks of a track."""
    first, reason = next(iter(missing.items()))
    others = f", nor {len(missing) - 1} more of its tasks" if len(missing) > 1 else ""
    return f"{method} is not ranked in the {track} track: it did not run {first} ({reason}){others}."


def _notes_on_tasks_not_run(card: Card) -> list[str]:
    if card.suite.tracks:
        missing = {
            (method, track): card.missing(method, track)
            for method in card.methods
            for track in card.suite.tracks
        }
        return [why_unranked(method, track, tasks) for (method, track), tasks in missing.items() if tasks]
    not_run = card.tasks[card.tasks["skipped"]].groupby("policy", sort=False)
    return [
        f"{method} cannot run {', '.join(own['task'])}, which count as {FLOOR:g}; "
        f"the first because {own['note'].iloc[0]}."
        for method, own in not_run
    ]


def notes(card: Card, ranking: pd.DataFrame) -> list[str]:
    """How to read the tables."""
    lines = [
        f"A score is 0 for greedy and 1 for the optimum, or for an adversary's lower bound, and at least {FLOOR:g}. "
        f"IQM is the interquartile mean, and P(better) the probability of improvement over {ranking['reference'][0]}.",
        *one_run_notes(ranking),
        *_notes_on_trips(card),
    ]
    if card.quick:
        lines.append("This was a quick look, on few episodes: do not quote it.")
    if card.per_task:
        lines.append(f"Trained for each task apart: {', '.join(card.per_task)}.")
    lines += _notes_on_tasks_not_run(card)
    rows = card.tasks
    doubted = rows[~rows["skipped"] & (rows["note"] != "")]
    lines += [f"{row.policy} on {row.task}: {row.note}." for row in doubted.itertuples()]
    for method in rows.loc[rows["invalid_actions"] > 0, "policy"].unique():
        lines.append(f"{method} took masked actions, and each was served with the farthest free server.")
    return lines


def _on_intervals(ranking: pd.DataFrame) -> list[str]:
    sentences = [
        "The 95% intervals of these aggregates are Student's, with standard errors from a bootstrap over the "
        "episodes that is stratified by task and paired with greedy."
    ]
    trained = [
        f"{row.runs} runs of {row.policy}"
        for row in ranking[ranking["runs"] > 1].drop_duplicates("policy").itertuples()
    ]
    if not trained:
        return [*sentences, "They do not cover training seeds."]
    return [
        *sentences,
        f"A second bootstrap adds the variance between training runs ({', '.join(trained)}); for the other "
        "methods the intervals do not cover training seeds.",
        "Where either of two methods has several runs, the interval of the probability of improvement is widened "
        "to contain Wilson's interval for that many trials.",
    ]


def _on_tasks_not_run(card: Card) -> list[str]:
    if not card.suite.tracks:
        return [f"Scores are bounded below by {FLOOR:g}, which a task that a method cannot run receives."]
    return [
        f"Scores are bounded below by {FLOOR:g}.",
        f"The plane track has the {len(card.suite.tracks[PLANE])} tasks with points in two dimensions, and the "
        "general track has all; a method is ranked only in a track whose every task it ran.",
        *_notes_on_tasks_not_run(card),
    ]


def method_paragraph(card: Card, ranking: pd.DataFrame) -> str:
    """What a paper has to say of how the figures were made."""
    suite = card.suite
    groups = [group for group in suite.questions if group != TRIPS]
    logarithmic = [name for name, task in suite.tasks.items() if task.logarithmic]
    sentences = [
        f"We evaluate on version {card.version} of the matchgym suite (matchgym {matchgym.__version__}): "
        f"{len(suite.scored)} fixed tasks of online metric matching with costly predictions, in {len(groups)} groups "
        f"({', '.join(groups)}).",
        "Every method plays the same seeds, and so the same instances, except on the worst cases, which may adapt "
        "to the method.",
        "A task's score is the mean ratio of cost to the offline optimum, including any price of queries, mapped "
        "linearly so that greedy has 0 and the optimum has 1; against an adversary with a proven lower bound, that "
        f"bound has 1. On {len(logarithmic)} worst cases ({', '.join(logarithmic)}) the map is logarithmic.",
        *_on_tasks_not_run(card),
        "We report the mean and the interquartile mean of the scores of all runs on all tasks, and the probability "
        f"of improvement over {ranking['reference'][0]} (Agarwal et al., 2021).",
        *_on_intervals(ranking),
    ]
    if card.quick:
        sentences.append("This was a quick look on few episodes, whose scores are not the suite's.")
    if card.per_task:
        sentences.append(f"These were trained for each task apart: {', '.join(card.per_task)}.")
    return " ".join([*sentences, *_notes_on_trips(card)])
