"""Checking a row of the leaderboard, by playing its method again."""

import math
from typing import Any

import pandas as pd

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike
from matchgym.baselines.registry import BASELINES
from matchgym.benchmark.policies import Policies, labelled
from matchgym.benchmark.suite._methods import NOT_ENTERED
from matchgym.benchmark.suite._rows import load_row, row_of
from matchgym.benchmark.suite.study import run_suite
from matchgym.benchmark.suite.tasks import GENERAL, PLANE, suite_of

#: What has to come out the same when a method is played again.
_CHECKED = ("runs", "per_task", "tracks", "ratios")
#: Rounding on another processor can turn a network's choice, and so move a figure by this share, or by this much.
_TOLERANCE = 0.002


def _figures(row: dict[str, Any]) -> dict[Any, Any]:
    """Each figure under its path, such as "tracks / plane / score"."""
    figures = pd.json_normalize({part: row[part] for part in _CHECKED}, sep=" / ").to_dict("records")[0]
    return figures | {f"skipped / {name}": "not run" for name in row["skipped"]}


def _agree(claimed: Any, measured: Any) -> bool:
    if isinstance(claimed, float) and isinstance(measured, float):
        return math.isclose(claimed, measured, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    return bool(claimed == measured)


def verify(row: PathLike, policies: Policies = None, **options: Any) -> pd.DataFrame:
    """Check a row of the leaderboard by playing its method again. Nothing that the file names is run as code.

    Args:
        row: a file from the `rows/` that the suite wrote.
        policies: the method, as for `suite`; several are its training runs. A baseline's row needs none.
        **options: `jobs`, `cluster` and `progress`, as for `suite`.

    Returns:
        A row for each `figure` whose `claimed` and `measured` values differ, so none if the row is right.
    """
    claimed = load_row(row)
    label = claimed["policy"]
    if policies is None and label not in BASELINES:
        raise InputError(f"{row} is the row of {label}, which is no baseline; give its policy too (--policy)")
    runs = [given for _, given in labelled(label if policies is None else policies)]
    card = run_suite(
        {label: runs[0] if len(runs) == 1 else runs},
        version=suite_of(claimed["suite"]).version,
        quick=claimed["suite"].endswith("quick"),
        track=PLANE if NOT_ENTERED in claimed["skipped"].values() else GENERAL,
        baselines=(),
        **options,
    )
    then = _figures(claimed)
    now = _figures(row_of(card, card.ranking(), label))
    pairs = [(figure, then.get(figure), now.get(figure)) for figure in then | now]
    differing = [(figure, first, second) for figure, first, second in pairs if not _agree(first, second)]
    return pd.DataFrame(differing, columns=["figure", "claimed", "measured"])
