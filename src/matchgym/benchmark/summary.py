"""The ranking of policies: means with 95% intervals, and paired differences."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from matchgym._runtime.errors import InputError, one_of
from matchgym.benchmark.intervals import LEVEL, Sample, for_all_pairs, ratio_of_means
from matchgym.benchmark.intervals import mean_interval as mean_interval

_MEANS = ["queries", "prediction_error", "invalid_actions", "cost", "optimal_cost", "seconds"]


def named(name: str, interval: tuple[float, float, float]) -> dict[str, float]:
    """A mean and its interval as three columns."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))


def oddities(runs: pd.DataFrame) -> dict[str, int]:
    """How many episodes have OPT = 0, and how many a place that is swapped or far away."""
    far = runs["far_places"] > 0 if "far_places" in runs else runs["seed"] < 0
    return {
        "zero_optima": runs["seed"][runs["optimal_cost"] == 0].nunique(),
        "far_episodes": runs["seed"][far].nunique(),
    }


def _summarize_one(runs: pd.DataFrame, reference: str | None) -> list[dict[str, Any]]:
    if runs.duplicated([name for name in ("policy", "run", "seed", "draw") if name in runs]).any():
        raise InputError(
            "a policy has several rows for one seed, so the runs mix settings; "
            "name the columns that tell them apart, as in summarize(runs, by=['separation'])"
        )
    optima = runs.groupby("seed")["optimal_cost"]
    # An adversary's OPT depends on the policy, but on the stars it is a whole number.
    if (optima.max() > optima.min() * (1 + 1e-9)).any() and (runs["optimal_cost"] % 1).any():
        warnings.warn(
            "OPT differs between rows of one seed, so the episodes may not be paired; if the runs mix settings, "
            "tell them apart with by=",
            stacklevel=3,
        )
    # Each figure with the name of its differences. The last one ranks.
    figures = {"ratio": "difference"} | (
        {"priced_ratio": "priced_difference"} if "priced_ratio" in runs else {}
    )
    rows, samples, seeds = [], {}, {}
    for policy, own in runs.groupby("policy", sort=False):
        samples[policy] = {name: Sample.of(own, own[name].fillna(own["ratio"])) for name in figures}
        seeds[policy] = set(own["seed"].unique())
        row = {"policy": policy, "episodes": own["seed"].nunique()}
        for name, sample in samples[policy].items():
            row |= named(name, sample.interval())
        row |= named("ratio_of_means", ratio_of_means(own))
        row |= {"ratio_max": own["ratio"].max(), "infinite_ratios": int(np.isinf(own["ratio"]).sum())}
        row |= oddities(own)
        rows.append(row | {name: own[name].mean() for name in _MEANS})
    ranked_by, together = list(figures)[-1], for_all_pairs(len(rows))
    rows.sort(key=lambda row: (row[ranked_by], row["infinite_ratios"]))
    best = samples[rows[0]["policy"]]
    other = best if reference is None else samples[one_of("reference", reference, map(str, samples))]
    for row in rows:
        mine = samples[row["policy"]]
        for name, difference in figures.items():
            row |= named(
                difference, (mine[name] - other[name]).interval(together if reference is None else LEVEL)
            )
        row["tied"] = not (mine[ranked_by] - best[ranked_by]).interval(together)[1] > 1e-12
        apart = not seeds[row["policy"]] & seeds[rows[0]["policy"]]
        row["runs"] = len(mine["ratio"].runs[0]) if mine["ratio"].runs else 1
        row |= {
            "note": mine["ratio"].doubt or "it shares no seed with the best, so they are not compared" * apart
        } | ({} if reference is None else {"reference": reference})
    return rows


def summarize(
    runs: pd.DataFrame, by: str | Sequence[str] | None = None, reference: str | None = None
) -> pd.DataFrame:
    """A row for each policy, best first.

    Args:
        runs: what `evaluate`, `sweep` or `load_results` returned.
        by: columns whose values are summarised apart. By default, those of a sweep's grid.
        reference: a policy, chosen beforehand, to take the differences to. By default they are to the best
            one; as that is chosen from the same data, their intervals are then widened to hold for all pairs.

    Returns:
        `policy`, `episodes`, `ratio` (the mean), `ratio_of_means` (mean cost over mean OPT), `ratio_max`,
        `infinite_ratios` (their count; one makes the mean infinite), the counts of episodes with OPT = 0
        (`zero_optima`) and with a far place (`far_episodes`), the means of
        `queries`, `prediction_error`, `invalid_actions`, `cost`, `optimal_cost`
        and `seconds`, the mean paired `difference` of ratios, whether the policy is `tied` for first, and a
        `note` if an interval is withheld. The intervals of a method cover its training `runs` too, if it
        has several. Where queries have a price, `priced_ratio` includes it and ranks,
        with its `priced_difference`. Each ratio and difference has a 95% interval, as `_low` and `_high`.
    """
    keys = [by] if isinstance(by, str) else list(runs.attrs.get("grid", []) if by is None else by)
    missing = [name for name in ("policy", "seed", "ratio", *_MEANS, *keys) if name not in runs]
    if missing or runs.empty:
        fault = f"lack the column {missing[0]!r}" if missing else "are empty"
        raise InputError(f"the runs {fault}; give what evaluate or sweep returned")
    runs = runs.copy(deep=False)
    runs.attrs = {}  # pandas would copy them for every group and column.
    groups: Any = runs.groupby(keys, sort=False, dropna=False) if keys else [((), runs)]
    return pd.DataFrame(
        dict(zip(keys, values, strict=True)) | row
        for values, group in groups
        for row in _summarize_one(group, reference)
    )
