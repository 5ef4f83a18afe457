"""The paper's findings (its Section 5.2), each put to a test on the results of a run.

A finding is one or more claims that a paired difference of ratios is positive. The instances are the
sample, as `intervals.py` counts them. It is borne out if every 95% interval lies above 0, contradicted
if one lies below, and otherwise left open.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from matchgym.benchmark.intervals import PROVENANCE, Sample, mean_interval
from matchgym.benchmark.paper.experiments import FALLBACKS, OURS, POLICIES
from matchgym.benchmark.reports.tables import with_interval

BORNE_OUT = "borne out"
CONTRADICTED = "contradicted"
OPEN = "not settled"

#: The paper gives no figures for "near-optimal" and "in many cases": we take this ratio, and this share.
NEAR_OPTIMAL = 1.05
OFTEN = 0.25

#: What each difference is, and its value on each instance.
Claims: TypeAlias = dict[str, Any]


def _keys(rows: pd.DataFrame) -> list[str]:
    return ["episode", *(name for name in PROVENANCE if name in rows and rows[name].notna().all())]


def _interval(values: Any) -> tuple[float, float, float]:
    if not isinstance(values, pd.Series) or values.index.nlevels == 1:
        return mean_interval(values)
    return Sample.of(values.index.to_frame().rename(columns={"episode": "seed"}), values).interval()


def _by_instance(rows: pd.DataFrame, policy: str) -> pd.DataFrame:
    """A policy's ratio, with a row for each instance and a column for each k."""
    return rows[rows["policy"] == policy].pivot(index=_keys(rows), columns="separation", values="ratio")


def _damage(noise: pd.DataFrame, policy: str) -> pd.DataFrame:
    """The same for how much the ratio rises from the least radius to the largest."""
    least = noise[noise["step"] == noise["step"].min()]
    largest = noise[noise["step"] == noise["step"].max()]
    return _by_instance(largest, policy) - _by_instance(least, policy)


def _trend(perfect: pd.DataFrame, policy: str) -> Any:
    """How far the line that fits the ratio rises from the least k to the largest."""
    ratios = _by_instance(perfect, policy)
    k = ratios.columns.to_numpy(float)
    centred = k - k.mean()
    return ratios @ (centred / (centred**2).sum() * (k[-1] - k[0]))


def _grows_with_k(perfect: pd.DataFrame, noise: pd.DataFrame) -> Claims:
    span = f"from k = {perfect['separation'].min():g} to {perfect['separation'].max():g}"
    return {f"the trend of {policy} {span}": _trend(perfect, policy) for policy in (OURS, *FALLBACKS)}


def _ours_degrades_faster(perfect: pd.DataFrame, noise: pd.DataFrame) -> Claims:
    return {
        f"the trend of {OURS} in k less that of {policy}": _trend(perfect, OURS) - _trend(perfect, policy)
        for policy in FALLBACKS
    }


def _near_optimal(perfect: pd.DataFrame, noise: pd.DataFrame) -> Claims:
    least = _by_instance(noise[noise["step"] == noise["step"].min()], OURS)[1]
    return {f"{NEAR_OPTIMAL} − {OURS} at k = 1 and the least radius": NEAR_OPTIMAL - least}


def _combinations_often_lose(perfect: pd.DataFrame, noise: pd.DataFrame) -> Claims:
    claims = {}
    for experiment, rows, cells in (
        ("perfect", perfect, ["separation"]),
        ("noisy", noise, ["separation", "step"]),
    ):
        ratios = rows.pivot(index=[*_keys(rows), *cells], columns="policy", values="ratio")
        lost = pd.concat([ratios[policy] > ratios[fallback] for policy, fallback in FALLBACKS.items()])
        what = f"the share of settings with {experiment} predictions in which they lose, less {OFTEN:g},"
        claims[what] = lost.groupby(_keys(rows)).mean() - OFTEN
    return claims


def _ours_is_best(perfect: pd.DataFrame, noise: pd.DataFrame) -> Claims:
    ours = _by_instance(perfect, OURS)
    return {
        f"{rival} − {OURS} at k = {k}": gaps
        for rival in POLICIES[1:]
        for k, gaps in (_by_instance(perfect, rival) - ours).items()
    }


def _comb_greedy_loses(perfect: pd.DataFrame, noise: pd.DataFrame) -> Claims:
    gaps = _by_instance(perfect, "comb-greedy") - _by_instance(perfect, "greedy")
    return {"comb-greedy − greedy, averaged over k": gaps.mean(axis=1, skipna=False)}


def _small_k_suffers(perfect: pd.DataFrame, noise: pd.DataFrame) -> Claims:
    damage = _damage(noise, OURS)
    first, *_, last = damage.columns
    return {
        f"the rise of {OURS} with noise at k = {first}, less that at k = {last}": damage[first] - damage[last]
    }


def _combinations_resist(perfect: pd.DataFrame, noise: pd.DataFrame) -> Claims:
    ours = _damage(noise, OURS)
    return {
        f"the rise of {OURS} with noise less that of {policy}, averaged over k": (
            ours - _damage(noise, policy)
        ).mean(axis=1, skipna=False)
        for policy in FALLBACKS
    }


class Finding(NamedTuple):
    """A statement of the paper, its claims, and the classes for which the paper makes it."""

    statement: str
    claims: Callable[[pd.DataFrame, pd.DataFrame], Claims]
    classes: tuple[str, ...] = ("Line", "Plane", "Taxi")


FINDINGS = (
    Finding("The ratio grows with k", _grows_with_k),
    Finding("parsimonious degrades with k faster than the combinations", _ours_degrades_faster),
    Finding("parsimonious is best with perfect predictions", _ours_is_best),
    Finding("comb-greedy loses to greedy", _comb_greedy_loses, ("Plane", "Taxi")),
    Finding("Small k suffers most from noise", _small_k_suffers),
    Finding("At k = 1 it is near-optimal under very low noise", _near_optimal),
    Finding("The combinations resist noise", _combinations_resist),
    Finding("The combinations often lose to their fallback", _combinations_often_lose),
)


def verdict(claims: Mapping[str, Any]) -> dict[str, Any]:
    """Whether all these differences are positive, with the figures of the one that is least clearly so."""
    intervals = {what: _interval(values) for what, values in claims.items()}
    # An infinite ratio, or a single instance, leaves no interval to judge by.
    lows = {what: low if np.isfinite(low) else 0.0 for what, (_, low, _) in intervals.items()}
    against = {what: high for what, (_, _, high) in intervals.items() if high < 0}
    if against:
        weakest = min(against, key=against.__getitem__)
        outcome = CONTRADICTED
    else:
        weakest = min(lows, key=lows.__getitem__)
        outcome = BORNE_OUT if lows[weakest] > 0 else OPEN
    mean, low, high = intervals[weakest]
    holding = [what for what in lows if lows[what] > 0]
    among = f"{len(holding)} of {len(lows)} hold; weakest: " if len(lows) > 1 else ""
    evidence = f"{among}{weakest} is {with_interval(mean, high)}"
    return {
        "verdict": outcome,
        "evidence": evidence,
        "difference": mean,
        "difference_low": low,
        "difference_high": high,
    }


def check_findings(perfect: pd.DataFrame, noise: pd.DataFrame) -> pd.DataFrame:
    """A row for each finding and class, from ratios by `env`, `policy`, `episode`, `separation` and noise `step`."""
    rows = []
    for finding in FINDINGS:
        for env in finding.classes:
            row = {"finding": finding.statement, "env": env}
            if env in perfect["env"].to_numpy():
                row |= verdict(finding.claims(perfect[perfect["env"] == env], noise[noise["env"] == env]))
            else:
                row |= {"verdict": "left out", "evidence": "no trips were given"}
            rows.append(row)
    return pd.DataFrame(rows)
