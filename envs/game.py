"""A step of many episodes, through the task's view and with its reward. Both environments play this way."""

from typing import Any

import numpy as np

from matchgym._runtime.threads import ONE_THREAD, Threads
from matchgym.core.arrays import Bools, Floats, Ints
from matchgym.core.optimum import competitive_ratio
from matchgym.envs.board import Board, Figures
from matchgym.envs.fixed import FixedSource
from matchgym.envs.fixed_rows import FixedRows
from matchgym.envs.referee import INVALID, QUERIES, ROUND, rule_on_all
from matchgym.envs.rows import Rows
from matchgym.envs.source import Episode
from matchgym.envs.task import Task
from matchgym.views.nearest import NearestBank, steady_pace
from matchgym.views.regrets import Hindsight, charge, look_ahead


class Game:
    """`size` episodes of one task. With `compiled`, the episodes' own objects are left out where they can be."""

    def __init__(self, task: Task, size: int, crew: Threads = ONE_THREAD, *, compiled: bool = True) -> None:
        self.task, self.crew = task, crew
        self.board = board = Board(task, size)
        kind = (
            FixedRows if isinstance(task.source, FixedSource) and FixedRows.suits(board) else task.source.rows
        )
        self.rows: Rows = (kind if compiled and kind else Rows)(board, crew)
        self.nearest = None if task.view is None else NearestBank(task.view, size, task.n)
        self._hindsight = Hindsight.empty(size, task.rounds, task.n) if task.regret else None
        #: For each episode, the length that the view counts in.
        self.units = np.ones(size)
        #: By round, from 0 to one past the last: whether the environment queries as it starts.
        self._paced = np.zeros(task.rounds + 2, np.bool_)
        if task.view is not None and task.view.paced:
            self._paced[1:-1] = steady_pace(task.limits, task.rounds)
        self._has_pace = bool(self._paced.any())

    def begin(self, rows: Ints, episodes: list[Episode]) -> None:
        """Put new episodes in these rows."""
        self.rows.begin(rows, episodes)
        if self._hindsight is not None:
            self.rows.fill_tables(rows, self._hindsight.tables)
            self.crew.parallel_for(look_ahead, rows, self._hindsight)
            self.rows.solved(rows, self._hindsight.tables, self._hindsight.column_of)
        if self.nearest is not None:
            bank, terms = self.nearest.features, self.task.terms
            self.rows.distances_between(rows, bank.kept.between)
            bank.restart(rows, self.task.limits, self.task.rounds, terms.query_cost)
            self.units[rows] = bank.units[rows]
        self._keep_pace(rows)

    def _rule(self, actions: Ints) -> tuple[Ints, Floats]:
        board, n = self.board, self.task.n
        if len(asking := ((actions == n) & (board.masks[:, n] == 1)).nonzero()[0]):
            self.rows.answer(asking)  # First, so that nothing has changed if a user's oracle fails.
        state = board.distances, board.available, board.masks, board.counters, board.choices, board.costs
        return rule_on_all(actions, self.task.limits, self.task.terms.query_cost, *state)

    def _keep_pace(self, rows: Ints) -> None:
        if self._has_pace and len(due := rows[self._paced[self.board.counters[rows, ROUND]]]):
            actions = np.full(len(self.units), -1)
            actions[due] = self.task.n
            self._rule(actions)

    def advance(self, actions: Ints) -> tuple[Floats, Bools]:
        """Take an action in each episode that has not ended. Return the rewards, and which have ended by it."""
        board, task = self.board, self.task
        if self.nearest is not None:
            actions = self.nearest.raw_actions(actions, board.masks[:, -1])
        elif task.strict:
            masked = (board.masks[np.arange(len(actions)), actions] == 0) & (
                board.counters[:, ROUND] <= task.rounds
            )
            if masked.any():
                raise board.masked_error(int(masked.argmax()), int(actions[masked.argmax()]))
        rulings, rewards = self._rule(actions)
        serving = (rulings >= 0) & (rulings < task.n)
        served, now = serving.nonzero()[0], board.counters[:, ROUND]
        if self._hindsight is not None:
            self.crew.parallel_for(charge, served, self._hindsight, now - 2, rulings, regret := -rewards)
            rewards = 0.0 - regret
        if self._has_pace and task.terms.query_cost:  # A paced query is paid for with its request.
            rewards[served] -= task.terms.query_cost * self._paced[now[served] - 1]
        if self._hindsight is not None:
            rewards /= self.units
        self.rows.move_on(served, rulings)
        self._keep_pace(served)
        return rewards, serving & (now > task.rounds)

    def observe(self, rows: Ints | None = None) -> Any:
        """What the policy sees, as a batch; or a list of what it sees in these rows."""
        if self.nearest is None:
            return (
                self.board.observe(slice(None))
                if rows is None
                else list(map(self.board.observe, rows.tolist()))
            )
        seen = self.nearest.observe(self.board.shown(), rows, self.crew)
        return seen if rows is None else list(seen[rows])

    def figures(self, rows: Ints, *, ended: bool = True) -> dict[str, Any]:
        """The final `info` of these episodes, as an array for each figure. Before the end, OPT and η are NaN."""
        counters, costs = self.board.counters[rows], self.board.costs[rows]
        least = ratios = errors = np.full(len(rows), np.nan)
        if ended:
            self.board.count_masked(int(counters[:, INVALID].sum()))
        if ended and self.task.measured:
            least, errors = self.rows.measure(rows)
            ratios = np.array(list(map(competitive_ratio, costs.tolist(), least.tolist())))
        values = costs, least, ratios, counters[:, QUERIES], errors, counters[:, INVALID]
        return dict(zip(Figures._fields, values, strict=True))
