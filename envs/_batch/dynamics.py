"""A step of many episodes, through the config's view and with its reward."""

from typing import Any

import numpy as np

from matchgym._runtime.threads import ONE_THREAD, Threads
from matchgym.core.arrays import Bools, Floats, Ints, Mask
from matchgym.core.optimum import competitive_ratio
from matchgym.envs._batch.episodes import EpisodeBatch
from matchgym.envs._batch.fixed_episodes import FixedEpisodeBatch
from matchgym.envs._batch.kernels import INVALID, NO_ACTION, QUERIES, Transitions, step_all
from matchgym.envs._batch.state import BatchState
from matchgym.envs._config import Config
from matchgym.envs._dynamics import Outcome, masked_action_error
from matchgym.envs._learner_aids import MaskedActionCount, action_labels
from matchgym.envs.source import Episode
from matchgym.views._timing import ASK, TimingBank
from matchgym.views.nearest import NearestBank
from matchgym.views.regrets import Hindsight, charge, look_ahead


class BatchDynamics:
    """`size` episodes of one config.

    Attributes:
        units: for each episode, the length that the view counts in.
        labels: with `info="hindsight"`, what each action would have cost in the round that was just served.
    """

    def __init__(self, config: Config, size: int, threads: Threads = ONE_THREAD) -> None:
        self.config = config
        self.threads = threads
        self.state = BatchState(config, size)
        kind = (
            FixedEpisodeBatch if FixedEpisodeBatch.suits(self.state) else config.source.rows or EpisodeBatch
        )
        self.episodes: EpisodeBatch = kind(self.state, threads)
        self.view = config.view_bank(size)
        self.units = np.ones(size)
        self.labels = np.full((size, config.actions), np.nan)
        self._has_pace = bool(config.paced_rounds.any())
        self._masked_actions = MaskedActionCount()
        if config.needs_regrets:
            self._hindsight = Hindsight.empty(size, config.rounds, config.n)

    def begin(self, slots: Ints, episodes: list[Episode]) -> None:
        """Put new episodes in these slots."""
        config = self.config
        self.episodes.begin(slots, episodes)
        self.labels[slots] = np.nan
        if config.needs_regrets:
            self.episodes.fill_tables(slots, self._hindsight.tables)
            self.threads.parallel_for(look_ahead, slots, self._hindsight)
            self.episodes.solved(slots, self._hindsight.tables, self._hindsight.column_of)
        if self.view is not None:
            features = self.view.features
            self.episodes.distances_between(slots, features.kept.between)
            features.restart(slots, config.limits, config.rounds, config.terms.query_cost)
            self.units[slots] = features.units[slots]
        self._keep_pace(slots)

    def advance(self, actions: Ints) -> tuple[Floats, Bools]:
        """Take an action in each episode that has not ended. Return the rewards, and which have ended by it."""
        config = self.config
        state = self.state
        actions = self._raw_actions(actions)
        if not config.view_makes_queries:
            self._answer(((actions == config.n) & (state.masks[:, -1] == 1)).nonzero()[0])
        applied, rewards, has_served, has_ended = self._apply(actions)
        served = has_served.nonzero()[0]

        if config.hindsight:
            self._label(served, applied)
        if config.needs_regrets:
            regret = -rewards
            self.threads.parallel_for(charge, served, self._hindsight, state.round - 2, applied, regret)
            if config.regret:
                rewards = 0.0 - regret
        if config.terms.query_cost and config.view_makes_queries:  # Such a query is paid with its request.
            rewards[served] -= config.terms.query_cost * state.queried[served, state.round[served] - 1]
        if config.regret:
            rewards /= self.units

        self.episodes.move_on(served, applied)
        self._keep_pace(served)
        return rewards, has_ended

    def _raw_actions(self, actions: Ints) -> Ints:
        state = self.state
        if isinstance(self.view, NearestBank):
            return self.view.raw_actions(actions, state.masks[:, -1])
        if isinstance(self.view, TimingBank):
            self._query(((actions == ASK) & (state.masks[:, -1] == 1)).nonzero()[0])
            return self.view.serve(state.shown(), (state.round <= self.config.rounds).nonzero()[0])
        if self.config.strict:
            self._refuse_masked(actions)
        return actions

    def _refuse_masked(self, actions: Ints) -> None:
        config = self.config
        is_running = self.state.round <= config.rounds
        is_masked = self.state.masks[np.arange(len(actions)), actions] == 0
        refused = is_running & is_masked
        if refused.any():
            slot = int(refused.argmax())
            round_ = self.state.round.item(slot)
            raise masked_action_error(actions.item(slot), config.n, round_, config.terms.rule)

    def _answer(self, slots: Ints) -> None:
        """Ask the oracle. That comes before the step, so that nothing has changed if a user's oracle fails."""
        if len(slots):
            self.episodes.answer(slots)
            self.state.queried[slots, self.state.round[slots]] = True

    def _apply(self, actions: Ints) -> Transitions:
        transitions = Transitions.none(len(actions))
        step_all(actions, self.config.limits, self.config.terms.query_cost, self.state.arrays, transitions)
        return transitions

    def _query(self, slots: Ints) -> None:
        """Make a query for the view in these slots, in each of which the rule allows one."""
        if len(slots):
            self._answer(slots)
            actions = np.full(len(self.units), NO_ACTION)
            actions[slots] = self.config.n
            self._apply(actions)

    def _keep_pace(self, slots: Ints) -> None:
        if self._has_pace:
            self._query(slots[self.config.paced_rounds[self.state.round[slots]]])

    def _label(self, served: Ints, servers: Ints) -> None:
        self.labels[:] = np.nan
        for slot in served.tolist():
            free: Mask = self.state.available[slot].copy()
            free[servers[slot]] = 1
            by_server = self._hindsight.regrets(self.state.round.item(slot) - 2, free, slot)
            self.labels[slot] = action_labels(by_server, self.view, slot) / self.units[slot]

    def observe(self, slots: Ints | None = None) -> Any:
        """What the policy sees, as a batch; or a list of what it sees in these slots."""
        if self.view is not None:
            seen = self.view.observe(self.state.shown(), slots, self.threads)
            return seen if slots is None else list(seen[slots])
        if slots is None:
            return self.state.observe(slice(None))
        return [self.state.observe(slot) for slot in slots.tolist()]

    def results(self, slots: Ints, *, ended: bool = True) -> dict[str, Any]:
        """The `info` of these episodes, as an array for each key. Before the end, OPT and η are NaN."""
        counters = self.state.counters[slots]
        costs = self.state.costs[slots]
        optimal_costs = ratios = errors = np.full(len(slots), np.nan)
        if ended:
            self._masked_actions.add(int(counters[:, INVALID].sum()))
        if ended and self.config.measured:
            optimal_costs, errors = self.episodes.measure(slots)
            ratios = np.array(list(map(competitive_ratio, costs.tolist(), optimal_costs.tolist())))
        columns = costs, optimal_costs, ratios, counters[:, QUERIES], errors, counters[:, INVALID]
        info: dict[str, Any] = dict(zip(Outcome._fields, columns, strict=True))
        if self.config.hindsight:
            info["regrets"] = self.labels[slots]
        return info
