"""What counts as independent, and the 95% intervals that follow from it. Every table takes them from here.

The unit is an episode's seed; its draws count as one value. Where data repeat, the unit is larger:

- `instance` numbers a user's instances. Each counts as one value, however often it is played.
- `origin` is equal for draws from the same data, such as one moment in a file of trips. The mean stays that
  of the episodes, and the interval is that of a cluster sample.

With only one of those, the plays of it are the sample. Training runs are a second, crossed, source of chance.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from matchgym.core.arrays import Floats
from matchgym.core.optimum import competitive_ratio

LEVEL = 0.95
_LEAST_PLAYS = 100
#: The columns that `units` reads, besides `seed`.
PROVENANCE = ("instance", "origin")

Rows = pd.DataFrame | Mapping[str, Any]


def _known(rows: Rows, name: str) -> bool:
    return name in rows and not pd.isna(np.asarray(rows[name])).any()


def units(rows: Rows) -> tuple[str, bool]:
    """The column whose values are independent of each other, and whether all rows play one instance."""
    name = next((name for name in PROVENANCE if _known(rows, name)), "seed")
    alone = name != "seed" and len(np.unique(rows[name])) == 1
    if alone:
        return "seed", True
    return name, False


def _means(values: Floats, keys: Any) -> tuple[Any, Floats, Floats]:
    names, positions, counts = np.unique(np.asarray(keys), return_inverse=True, return_counts=True)
    return names, np.bincount(positions, values) / counts, counts.astype(np.float64)


@dataclass(frozen=True, eq=False)
class Sample:
    """A figure's mean on each independent unit.

    Attributes:
        runs: for each method involved that was trained several times, the mean of each run.
        alone: whether the units are plays of one instance. On one that was built to be hard, a randomised
            policy's mean can rest on plays that are too rare to be seen.
    """

    names: Any
    values: Floats
    weights: Floats
    runs: tuple[Floats, ...] = ()
    alone: bool = False

    @classmethod
    def of(cls, rows: Rows, values: ArrayLike) -> Self:
        """From a value for each row of one policy's episodes."""
        unit, alone = units(rows)
        figures = np.asarray(values, np.float64)
        names, means, counts = _means(figures, rows[unit])
        runs: tuple[Floats, ...] = ()
        if _known(rows, "run") and len(np.unique(rows["run"])) > 1:
            _, run_means, _ = _means(figures, rows["run"])
            runs = (run_means,)
        weights = counts if unit == "origin" else np.ones(len(names))
        return cls(names, means, weights, runs, alone)

    def __sub__(self, other: "Sample") -> "Sample":
        """The paired differences, on the units that both have. To an infinite figure there are none."""
        names, mine, theirs = np.intersect1d(self.names, other.names, return_indices=True)
        if np.isinf(other.values[theirs]).any():
            return Sample(names[:0], np.zeros(0), np.zeros(0))
        runs = () if other is self else self.runs + other.runs
        return Sample(names, self.values[mine] - other.values[theirs], self.weights[mine], runs, self.alone)

    @property
    def mean(self) -> float:
        """NaN without values, and infinite with an infinite one."""
        return float(np.average(self.values, weights=self.weights)) if len(self.values) else math.nan

    @property
    def varies(self) -> bool:
        """Whether the values are finite, and differ by more than rounding."""
        values = self.values
        return bool(
            len(values) and np.isfinite(values).all() and np.ptp(values) > 1e-9 * np.abs(values).max()
        )

    @property
    def needed(self) -> int:
        """How many such values Student's interval needs: Cochran's rule as Sugden, Smith and Jones (2000) put it."""
        if not self.varies:
            return 0
        gaps = (self.values - self.values.mean()) / self.values.std()
        return max(_LEAST_PLAYS, math.ceil(28 + 25 * np.mean(gaps**3) ** 2))

    @property
    def doubt(self) -> str:
        """Why there is no interval, if the values are too few for their tail."""
        if self.alone and len(self.values) < self.needed:
            return (
                f"its plays of this one instance vary, and {len(self.values):,} are too few for an interval, or to "
                f"trust the mean, which may rest on rare and costly plays; that takes {self.needed:,} or more"
            )
        return ""

    def interval(self, level: float = LEVEL) -> tuple[float, float, float]:
        """The mean and the ends of its interval: Student's, or with runs Cochran and Cox's sum of two such.

        With an infinite value all three are infinite. Where there is no interval, its ends are NaN.
        """
        mean = self.mean
        if math.isinf(mean):
            return mean, mean, mean
        if len(self.values) < 2 or self.doubt:
            return mean, math.nan, math.nan
        shares = self.weights / self.weights.sum()
        variances = [np.sum((shares * (self.values - mean)) ** 2 / (1 - shares))]
        variances += [runs.var(ddof=1) / len(runs) for runs in self.runs]
        freedom = [max(1 / np.sum(shares**2) - 1, 1), *(len(runs) - 1 for runs in self.runs)]
        return from_variances(mean, variances, freedom, level)


def from_variances(
    mean: float, variances: Any, freedom: Any, level: float = LEVEL
) -> tuple[float, float, float]:
    """A mean and its interval from independent parts of its variance, each with its degrees of freedom."""
    spread = math.sqrt(sum(variances))
    if spread == 0:
        return mean, mean, mean
    half = float(np.dot(variances, stdtrit(freedom, (1 + level) / 2))) / spread
    return mean, mean - half, mean + half


def mean_interval(values: ArrayLike) -> tuple[float, float, float]:
    """The mean of independent values, and the ends of Student's 95% interval for it."""
    sample = np.asarray(values, dtype=np.float64)
    return Sample(np.arange(len(sample)), sample, np.ones(len(sample))).interval()


def ratio_of_means(rows: Rows) -> tuple[float, float, float]:
    """Mean cost over mean OPT, with the delta method's interval."""
    costs = np.asarray(rows["cost"], np.float64)
    optima = np.asarray(rows["optimal_cost"], np.float64)
    mean_optimum = Sample.of(rows, optima).mean
    ratio = competitive_ratio(Sample.of(rows, costs).mean, mean_optimum)
    if mean_optimum == 0:
        return ratio, ratio, ratio
    linearised = (costs - ratio * optima) / mean_optimum + ratio
    _, low, high = Sample.of(rows, linearised).interval()
    return ratio, low, high


def for_all_pairs(count: int) -> float:
    """The level at which the intervals of all differences among `count` policies hold together (Bonferroni)."""
    return 1 - (1 - LEVEL) / max(math.comb(count, 2), 1)
