"""Means with 95% intervals, and paired differences."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from matchgym.core.errors import InputError

_MEANS = ["queries", "prediction_error", "invalid_actions", "cost", "optimal_cost", "seconds"]


def mean_interval(values: ArrayLike) -> tuple[float, float, float]:
    """The mean of independent values, and the ends of Student's 95% interval for it.

    With an infinite value all three are infinite. One value has no interval: its ends are NaN.
    """
    sample = np.asarray(values, dtype=np.float64)
    if np.isinf(sample).any():
        return math.inf, math.inf, math.inf
    mean = float(sample.mean()) if len(sample) else math.nan
    if len(sample) < 2:
        return mean, math.nan, math.nan
    half = float(stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / math.sqrt(len(sample)))
    return mean, mean - half, mean + half


def _summarize_one(runs: pd.DataFrame) -> list[dict[str, Any]]:
    if runs.duplicated(["policy", "seed", "draw"] if "draw" in runs else ["policy", "seed"]).any():
        raise InputError(
            "a policy has several rows for one seed, so the runs mix settings; "
            "name the columns that tell them apart, as in summarize(runs, by=['separation'])"
        )
    rows, ratios, unit = [], {}, "instance" if "instance" in runs else "seed"
    for policy, own in runs.groupby("policy", sort=False):
        # Repeats of one instance are not independent of each other, so they count as one value.
        ratios[policy] = own["ratio"].groupby(own[unit]).mean()
        mean, low, high = mean_interval(ratios[policy])
        rows.append(
            {
                "policy": policy,
                "episodes": own["seed"].nunique(),
                "ratio": mean,
                "ratio_low": low,
                "ratio_high": high,
            }
            | {"ratio_max": own["ratio"].max(), "infinite_ratios": int(np.isinf(own["ratio"]).sum())}
            | {name: own[name].mean() for name in _MEANS}
        )
    rows.sort(key=lambda row: (row["ratio"], row["infinite_ratios"]))
    best = ratios[rows[0]["policy"]]
    for row in rows:
        mine, theirs = ratios[row["policy"]].align(best, join="inner")
        # If even the best has an infinite ratio, differences to it mean nothing.
        gaps: ArrayLike = [] if np.isinf(theirs).any() else mine - theirs
        row["difference"], row["difference_low"], row["difference_high"] = mean_interval(gaps)
    return rows


def summarize(runs: pd.DataFrame, by: str | Sequence[str] | None = None) -> pd.DataFrame:
    """A row for each policy, best first.

    Args:
        runs: what `evaluate`, `sweep` or `load_results` returned.
        by: columns whose values are summarised apart. By default, those of a sweep's grid.

    Returns:
        `policy`, `episodes`, `ratio` (the mean), `ratio_low` and `ratio_high` (95%), `ratio_max`,
        `infinite_ratios` (their count; one makes the mean infinite), the means of `queries`,
        `prediction_error`, `invalid_actions`, `cost`, `optimal_cost` and `seconds`, and the mean paired
        `difference` to the best policy's ratio with `difference_low` and `difference_high`.
    """
    keys = [by] if isinstance(by, str) else list(runs.attrs.get("grid", []) if by is None else by)
    missing = [name for name in ("policy", "seed", "ratio", *_MEANS, *keys) if name not in runs]
    if missing or runs.empty:
        fault = f"lack the column {missing[0]!r}" if missing else "are empty"
        raise InputError(f"the runs {fault}; give what evaluate or sweep returned")
    if not keys:
        return pd.DataFrame(_summarize_one(runs))
    groups = runs.groupby(keys, sort=False, dropna=False)
    return pd.DataFrame(
        [
            dict(zip(keys, values, strict=True)) | row
            for values, group in groups
            for row in _summarize_one(group)
        ]
    )
