"""The verdict on each policy: its worst ratios, who found them, and how to see them again."""

import shlex
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from matchgym._runtime.digests import digest
from matchgym._runtime.files import PathLike
from matchgym.benchmark.reports.tables import number
from matchgym.benchmark.stress.table import adversary_name, ratio_cell, refutations, rows_of

VERDICT = "The worst found for each policy. A floor is the lower bound in that row of the table."
#: What a command has in place of a policy that was given as an object.
NO_NAME = "FILE.py:OBJECT"
_NAMING = f'# For {NO_NAME} write where the policy is defined, or model.zip after model.save("model.zip").'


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


def _floor(row: Any, refuted: list[Any]) -> str:
    """A row's lower bound in words. One that any policy has refuted is no floor for the others either."""
    if pd.isna(row.lower_bound):
        return "no floor is known"
    for other in refuted:
        if adversary_name(other) == adversary_name(row) and other.lower_bound <= row.lower_bound:
            return f"its stated lower bound is false: {other.policy} got below it"
    bound = number(row.lower_bound, 2)
    if row.holds == "in every episode":
        return f"floor {bound}"
    if row.holds != "on average":
        return f"floor {bound} {row.holds}, on the layout found for this one"
    if row.ratio_max < row.lower_bound:
        return f"every episode was below the stated bound of {bound} on average"
    return f"floor {bound} on average"


def _finding(row: Any, predictions: str, refuted: list[Any]) -> str:
    remarks = _floor(row, refuted)
    if row.ratio_max > row.ratio * (1 + 1e-9):
        remarks = f"a mean of {row.episodes} episodes, the worst at {number(row.ratio_max, 2)}; {remarks}"
    return f"{ratio_cell(row, 2)} with {predictions} on {adversary_name(row)} at n = {row.n} ({remarks})"


def _sentence(verdict: Verdict, refuted: list[Any]) -> str:
    if verdict.with_true is None and verdict.with_false is None:
        return f"{verdict.policy}: it could play no adversary."
    with_true = "nothing with true predictions was played"
    if verdict.with_true is not None:
        with_true = _finding(verdict.with_true, "true predictions", refuted)
    with_false = "it was told no lie" if verdict.asks else "it never asked, so false ones change nothing"
    if verdict.with_false is not None:
        with_false = _finding(verdict.with_false, "false ones", refuted)
    skips = f" Skipped rows: {verdict.skipped}." if verdict.skipped else ""
    return f"{verdict.policy}: {with_true}; {with_false}.{skips}"


def _command(row: Any, folder: PathLike | None) -> str | None:
    """The command that replays and draws a row's worst episode, unless that needs a file that was not saved."""
    options = row.replay_options
    if not options.startswith("--env"):
        if folder is None or pd.isna(getattr(row, "worst_file", None)):
            return None
        options = f"--instances {shlex.quote(str(Path(folder, row.worst_file)))} {options}"
    # Another run gets another name, so that its picture can stand beside this one.
    tag = digest(f"{row.policy} {options} {row.ratio_max:.6g}")[:6]
    return f"matchgym render {options} --out worst-{tag}.png"


def verdict_lines(summary: pd.DataFrame, folder: PathLike | None = None) -> list[str]:
    """The lines that `matchgym stress` ends with: a sentence for each policy, and the commands that replay it.

    Args:
        summary: what `stress` returned.
        folder: its `out` or its `finds`. Without it, there is no command for what a search found.
    """
    lines = []
    refuted = refutations(summary)
    for verdict in verdicts(summary):
        lines.append(_sentence(verdict, refuted))
        rows = [row for row in (verdict.with_true, verdict.with_false) if row is not None]
        commands = list(filter(None, (_command(row, folder) for row in rows)))
        if any(NO_NAME in command for command in commands):
            commands.append(_NAMING)
        lines += [f"    {command}" for command in commands]
    return lines
