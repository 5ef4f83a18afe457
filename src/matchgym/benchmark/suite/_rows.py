"""A method's row for the leaderboard: a small file of its figures, which anyone can check by playing again."""

import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

import matchgym
from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike, read_versioned, write_json
from matchgym.benchmark.suite._card import Card
from matchgym.benchmark.suite.tasks import GROUPS, TRIPS, suite_of

FORMAT = "matchgym-leaderboard-row"
VERSION = 1
_AGGREGATES = ("score", "score_high", "iqm", "iqm_high", *(group for group in GROUPS if group != TRIPS))


def _rounded(figures: "pd.Series[float]") -> dict[str, float | None]:
    return {str(name): round(value, 4) if math.isfinite(value) else None for name, value in figures.items()}


def row_of(card: Card, ranking: pd.DataFrame, method: str) -> dict[str, Any]:
    """A method's figures. They depend on no other method of the card but `greedy`."""
    tasks = card.tasks[
        card.tasks["task"].isin(card.suite.scored) & (card.tasks["policy"] == method)
    ].set_index("task")
    ran = tasks[~tasks["skipped"]]
    tracks = ranking[ranking["policy"] == method].set_index("track").filter(_AGGREGATES)
    return {
        "format": FORMAT,
        "version": VERSION,
        "suite": card.version,
        "matchgym": matchgym.__version__,
        "policy": method,
        "runs": len(card.scores[method].table),
        "per_task": method in card.per_task,
        "tracks": {track: _rounded(figures) for track, figures in tracks.iterrows()},
        "ratios": _rounded(ran["ratio"]),
        "skipped": tasks.loc[tasks["skipped"], "note"].to_dict(),
    }


def save_rows(folder: Path, card: Card, ranking: pd.DataFrame) -> None:
    """Write each method's row to a file that is named after its label."""
    taken: set[str] = set()
    for method in card.methods:
        name = re.sub(r"[^a-z0-9]+", "-", method.lower())[:60].strip("-") or "policy"
        while name in taken:
            name += "_"
        taken.add(name)
        write_json(folder / f"{name}.json", row_of(card, ranking, method), overwrite=True)


def load_row(path: PathLike) -> dict[str, Any]:
    """Read a row, and check that it has all its parts."""
    row = read_versioned(path, FORMAT, VERSION)
    kinds = {
        "suite": str,
        "policy": str,
        "runs": int,
        "per_task": bool,
        "tracks": dict,
        "ratios": dict,
        "skipped": dict,
    }
    for part, kind in kinds.items():
        if not isinstance(row.get(part), kind):
            raise InputError(
                f"{path} has no valid {part!r}; give a file from the rows/ that `matchgym suite` wrote"
            )
    if not suite_of(row["suite"]).tracks:
        raise InputError(
            f"{path} is of version {row['suite']} of the suite, which has no rows; give one of version 2"
        )
    return row
