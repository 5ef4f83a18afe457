"""The paper's findings (its Section 5.2), each put to a test on the results of a run.

A finding is one or more claims that a paired difference of ratios is positive. The instances are the
sample. It is borne out if every 95% interval lies above 0, contradicted if one lies below, and
otherwise left open.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from matchgym.benchmark.paper.experiments import FALLBACKS, OURS, POLICIES
from matchgym.benchmark.reports.tables import with_interval
from matchgym.benchmark.summary import mean_interval

BORNE_OUT, CONTRADICTED, OPEN = "borne out", "contradicted", "not settled"

#: What each difference is, and its value on each instance.
Claims: TypeAlias = dict[str, Any]


def _by_instance(rows: pd.DataFrame, policy: str) -> pd.DataFrame:
    """A policy's ratio, with a row for each instance and a column for each k."""
    return rows[rows["policy"] == policy].pivot(index="episode", columns="separation", values="ratio")


def _damage(noise: pd.DataFrame, policy: str) -> pd.DataFrame:
    """The same for how much the ratio rises from the least radius to the largest."""
    least, largest = (noise[noise["step"] == step] for step in (noise["step"].min(), noise["step"].max()))
    return _by_instance(largest, policy) - _by_instance(least, policy)


def _grows_with_k(perfect: pd.DataFrame, noise: pd.DataFrame) -> Claims:
    claims = {}
    for policy in (OURS, *FALLBACKS):
        ratios = _by_instance(perfect, policy)
        k = ratios.columns.to_numpy(float)
        slopes = ratios.to_numpy() @ (k - k.mean()) / ((k - k.mean()) ** 2).sum()
        claims[f"the trend of {policy} from k = {k[0]:g} to {k[-1]:g}"] = slopes * (k[-1] - k[0])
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
    first, last = damage.columns[0], damage.columns[-1]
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
    Finding("parsimonious is best with perfect predictions", _ours_is_best),
    Finding("comb-greedy loses to greedy", _comb_greedy_loses, ("Plane", "Taxi")),
    Finding("Small k suffers most from noise", _small_k_suffers),
    Finding("The combinations resist noise", _combinations_resist),
)


def verdict(claims: Mapping[str, Any]) -> dict[str, Any]:
    """Whether all these differences are positive, with the figures of the one that is least clearly so."""
    intervals = {what: mean_interval(values) for what, values in claims.items()}
    # An infinite ratio, or a single instance, leaves no interval to judge by.
    lows = {what: low if np.isfinite(low) else 0.0 for what, (_, low, _) in intervals.items()}
    against = {what: high for what, (_, _, high) in intervals.items() if high < 0}
    weakest = min(against or lows, key=(against or lows).__getitem__)
    mean, low, high = intervals[weakest]
    outcome = CONTRADICTED if against else BORNE_OUT if lows[weakest] > 0 else OPEN
    among = f"{sum(low > 0 for low in lows.values())} of {len(lows)} hold; weakest: " if len(lows) > 1 else ""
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

    def rows() -> Iterator[dict[str, Any]]:
        for finding in FINDINGS:
            for env in finding.classes:
                own = perfect[perfect["env"] == env], noise[noise["env"] == env]
                result = (
                    verdict(finding.claims(*own))
                    if len(own[0])
                    else {"verdict": "left out", "evidence": "no trips were given"}
                )
                yield {"finding": finding.statement, "env": env} | result

    return pd.DataFrame(rows())
