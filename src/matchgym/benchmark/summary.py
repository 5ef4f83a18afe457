"""The ranking of policies: means with 95% intervals, and paired differences."""

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from matchgym._runtime.errors import InputError, one_of
from matchgym.benchmark.intervals import LEVEL, Sample, for_all_pairs, ratio_of_means

_MEANS = ["queries", "prediction_error", "invalid_actions", "cost", "optimal_cost", "seconds"]
#: Each kind of ratio, with the name of its paired differences. The last one that the runs have ranks.
_DIFFERENCES = {"ratio": "difference", "priced_ratio": "priced_difference"}


def named(name: str, interval: tuple[float, float, float]) -> dict[str, float]:
    """A mean and its interval as three columns."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))


def oddities(runs: pd.DataFrame) -> dict[str, int]:
    """How many episodes have OPT = 0, and how many a place that is swapped or far away."""
    seeds = runs["seed"]
    far_episodes = seeds[runs["far_places"] > 0].nunique() if "far_places" in runs else 0
    return {"zero_optima": seeds[runs["optimal_cost"] == 0].nunique(), "far_episodes": far_episodes}


def _query_timing(runs: pd.DataFrame) -> dict[str, float]:
    """The mean round of the first and of the last query, over the episodes that made any."""
    if "query_rounds" not in runs:
        return {}
    counts = runs["query_rounds"][runs["queries"] > 0].value_counts()
    if counts.empty:
        return {"first_query": math.nan, "last_query": math.nan}
    schedules = [json.loads(str(text)) for text in counts.index]
    first = np.average([rounds[0] for rounds in schedules], weights=counts)
    last = np.average([rounds[-1] for rounds in schedules], weights=counts)
    return {"first_query": float(first), "last_query": float(last)}


def _check_paired(runs: pd.DataFrame) -> None:
    if runs.duplicated([name for name in ("policy", "run", "seed", "draw") if name in runs]).any():
        raise InputError(
            "a policy has several rows for one seed, so the runs mix settings; "
            "name the columns that tell them apart, as in summarize(runs, by=['separation'])"
        )
    if "reacting" in runs or "adversary" in runs:  # There the requests, and so OPT, depend on the policy.
        return
    optima = runs.groupby("seed")["optimal_cost"]
    # Older results on the stars have neither column, but their OPT is a whole number.
    if (optima.max() > optima.min() * (1 + 1e-9)).any() and (runs["optimal_cost"] % 1).any():
        warnings.warn(
            "OPT differs between rows of one seed, so the episodes may not be paired; if the runs mix settings, "
            "tell them apart with by=",
            stacklevel=4,
        )


def _own_columns(runs: pd.DataFrame, samples: Mapping[str, Sample]) -> dict[str, Any]:
    """What one policy's episodes say by themselves."""
    row: dict[str, Any] = {"episodes": runs["seed"].nunique()}
    for name, sample in samples.items():
        row |= named(name, sample.interval())
    row |= named("ratio_of_means", ratio_of_means(runs))
    row["ratio_max"] = runs["ratio"].max()
    row["infinite_ratios"] = int(np.isinf(runs["ratio"]).sum())
    row |= oddities(runs)
    row |= {name: runs[name].mean() for name in _MEANS}
    return row | _query_timing(runs)


def _ranking(runs: pd.DataFrame, reference: str | None) -> list[dict[str, Any]]:
    """A row for each policy in one setting, best first."""
    _check_paired(runs)
    ratios = [name for name in _DIFFERENCES if name in runs]
    ranked_by = ratios[-1]
    rows = []
    samples = {}
    seeds = {}
    for policy, own in runs.groupby("policy", sort=False):
        samples[policy] = {name: Sample.of(own, own[name].fillna(own["ratio"])) for name in ratios}
        seeds[policy] = set(own["seed"].unique())
        rows.append({"policy": policy} | _own_columns(own, samples[policy]))
    rows.sort(key=lambda row: (row[ranked_by], row["infinite_ratios"]))

    best = rows[0]["policy"]
    all_pairs = for_all_pairs(len(rows))
    other = best if reference is None else one_of("reference", reference, map(str, samples))
    level = all_pairs if reference is None else LEVEL
    for row in rows:
        mine = samples[row["policy"]]
        for name in ratios:
            row |= named(_DIFFERENCES[name], (mine[name] - samples[other][name]).interval(level))
        _, least_gap, _ = (mine[ranked_by] - samples[best][ranked_by]).interval(all_pairs)
        row["tied"] = not least_gap > 1e-12
        row["runs"] = len(mine["ratio"].runs[0]) if mine["ratio"].runs else 1
        row["note"] = mine["ratio"].doubt
        if not row["note"] and seeds[row["policy"]].isdisjoint(seeds[best]):
            row["note"] = "it shares no seed with the best, so they are not compared"
        if reference is not None:
            row["reference"] = reference
    return rows


def summarize(
    runs: pd.DataFrame, by: str | Sequence[str] | None = None, reference: str | None = None
) -> pd.DataFrame:
    """Rank the policies: a row for each, best first.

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
        Where the runs have `query_rounds`, `first_query` and `last_query` are the mean rounds of an episode's
        first and last query.

    Examples:
        >>> import matchgym
        >>> runs = matchgym.evaluate("Line", ["random", "greedy"], episodes=20, n=20)
        >>> matchgym.summarize(runs)[["policy", "tied"]]
           policy   tied
        0  greedy   True
        1  random  False
    """
    if by is None:
        by = runs.attrs.get("grid", [])
    keys = [by] if isinstance(by, str) else list(by)
    for name in ("policy", "seed", "ratio", *_MEANS, *keys):
        if name not in runs:
            raise InputError(f"the runs lack the column {name!r}; give what evaluate or sweep returned")
    if runs.empty:
        raise InputError("the runs are empty; give what evaluate or sweep returned")
    runs = runs.copy(deep=False)
    runs.attrs = {}  # pandas would copy them for every group and column.
    if not keys:
        return pd.DataFrame(_ranking(runs, reference))
    rows = []
    for values, group in runs.groupby(keys, sort=False, dropna=False):
        setting = dict(zip(keys, values, strict=True))
        rows += [setting | row for row in _ranking(group, reference)]
    return pd.DataFrame(rows)
