"""The cost of an episode round by round, with a mark for each query."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from matchgym.envs.render import _palette as palette
from matchgym.envs.render.panel import INK
from matchgym.envs.render.scene import Scene


class CurveLimits(NamedTuple):
    """The last round and the highest cost that the curves of one picture must have room for."""

    rounds: int
    cost: float


class Curve:
    """A staircase that rises in each round by what was paid. A query stands at the foot of its round's step."""

    def __init__(self, axes: Axes, limits: CurveLimits) -> None:
        top = limits.cost or 1.0
        axes.set(xlim=(0, 1.02 * limits.rounds), ylim=(-0.08 * top, 1.08 * top))
        axes.set_xlabel("round", fontsize=9.5, labelpad=1)
        axes.set_ylabel("cost so far", fontsize=9.5, labelpad=2)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter("{x:.3g}")
        axes.tick_params(labelsize=8.5, length=2.5, color=palette.GREY)
        axes.spines[:].set_color(palette.GREY)
        (self._optimum,) = axes.step([], [], "--", where="post", color=INK, lw=1, label="the optimum's cost")
        (self._cost,) = axes.step([], [], where="post", color=palette.VERMILION, lw=1.6)
        (self._queries,) = axes.plot(
            [], [], "D", color=palette.GREEN, mec="white", mew=0.5, ms=6, label="query"
        )
        self.legend_entries = [self._queries, self._optimum]
        #: The artists that change from scene to scene.
        self.moving = [self._optimum, self._cost, self._queries]
        for line in self.moving:
            line.set_animated(True)

    def show(self, scene: Scene) -> None:
        """Show the rounds that this scene has behind it."""
        costs = np.r_[0, scene.costs]
        if len(scene.waiting):  # The curve leads up to the round at hand, where a query may stand.
            costs = np.r_[costs, costs[-1]]
        self._cost.set_data(np.arange(len(costs)), costs)
        self._optimum.set_data(np.arange(len(scene.optimal_costs) + 1), np.r_[0, scene.optimal_costs])
        rounds = np.array(scene.query_rounds, np.int64)
        self._queries.set_data(rounds, costs[rounds - 1])
