"""The verdict on each policy: its worst ratios, who found them, and how to see them again."""

import shlex
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from matchgym._runtime.files import PathLike
from matchgym.benchmark.reports.tables import number
from matchgym.benchmark.stress.table import adversary_name, ratio_cell, rows_of

VERDICT = "The worst found for each policy. No policy gets below the floor there."


class Verdict(NamedTuple):
    """A policy's rows of the summary with the highest ratios, or None where it has no such row."""

    policy: str
    with_true: Any
    with_false: Any
    asks: bool
    skipped: int


def _highest(rows: pd.DataFrame) -> Any:
    return max(rows_of(rows), key=lambda row: row.ratio, default=None)


def verdicts(summary: pd.DataFrame) -> list[Verdict]:
    """A verdict for each policy.

    A competitive ratio is defined against sequences fixed beforehand. So for a randomised policy an adversary
    that reacts counts only if no other was played.
    """
    found = []
    for policy, rows in summary.groupby("policy", sort=False):
        played = rows[~rows["skipped"]]
        asks = bool(played["queries"].any())
        if played["randomised"].any() and not played["reacts"].all():
            played = played[~played["reacts"]]
        lied_to = (played["prediction_error"] > 0) | ((played["lies"] > 0) & (played["queries"] > 0))
        with_true = _highest(played[~lied_to])
        with_false = _highest(played[lied_to])
        found.append(Verdict(str(policy), with_true, with_false, asks, skipped=int(rows["skipped"].sum())))
    return found


def _finding(row: Any, predictions: str) -> str:
    floor = "no floor is known"
    if pd.notna(row.lower_bound):
        floor = f"floor {number(row.lower_bound, 2)}"
        if row.holds == "on average" or (row.randomised and row.holds != "in every episode"):
            floor += f" {row.holds}"
    return f"{ratio_cell(row, 2)} with {predictions} on {adversary_name(row)} at n = {row.n} ({floor})"


def _sentence(verdict: Verdict) -> str:
    if verdict.with_true is None and verdict.with_false is None:
        return f"{verdict.policy}: it could play no adversary."
    with_true = "nothing with true predictions was played"
    if verdict.with_true is not None:
        with_true = _finding(verdict.with_true, "true predictions")
    with_false = "it was told no lie" if verdict.asks else "it never asked, so false ones change nothing"
    if verdict.with_false is not None:
        with_false = _finding(verdict.with_false, "false ones")
    skips = f" Skipped rows: {verdict.skipped}." if verdict.skipped else ""
    return f"{verdict.policy}: {with_true}; {with_false}.{skips}"


def _command(row: Any, folder: PathLike | None, picture: str) -> str | None:
    """The command that replays and draws a row's worst episode, unless that needs a file that was not saved."""
    options = row.replay_options
    if not options.startswith("--env"):
        if folder is None or pd.isna(getattr(row, "worst_file", None)):
            return None
        options = f"--instances {shlex.quote(str(Path(folder, row.worst_file)))} {options}"
    return f"matchgym render {options} --out {picture}"


def verdict_lines(summary: pd.DataFrame, folder: PathLike | None = None) -> list[str]:
    """The lines that `matchgym stress` ends with: a sentence for each policy, and the commands that replay it.

    Args:
        summary: what `stress` returned.
        folder: its `out` or its `finds`. Without it, there is no command for what a search found.
    """
    lines = []
    for place, verdict in enumerate(verdicts(summary), 1):
        lines.append(_sentence(verdict))
        pictures = {f"worst-{place}.png": verdict.with_true, f"worst-{place}-lies.png": verdict.with_false}
        commands = [_command(row, folder, picture) for picture, row in pictures.items() if row is not None]
        lines += [f"    {command}" for command in commands if command]
    return lines
