"""The attributes that `MatchingEnv` had."""

from typing import Any

from matchgym._compat._renaming import old_attributes
from matchgym.envs._dynamics import observe
from matchgym.envs.env import MatchingEnv


class _BoardOfOne:
    """Shows the state of a single environment as a board with one row, whenever it is looked at."""

    def __init__(self, env: MatchingEnv) -> None:
        self._env = env

    def __getattr__(self, name: str) -> Any:
        from matchgym._compat.envs.board import Board
        from matchgym.envs._batch.kernels import INVALID, QUERIES

        env = vars(self).get("_env")
        if env is None:
            raise AttributeError(name)
        board = Board(env.config, 1)
        state = env._state
        if state is not None:
            board.episodes[0] = env.episode
            board.clear([0])
            for key, value in observe(state).items():
                board.first[key][:] = value
            board.counters[0, [QUERIES, INVALID]] = len(state.query_rounds), state.invalid_actions
            board.choices[0, : len(state.choices)] = state.choices
            board.queried[0, state.query_rounds] = True
            board.costs[0] = state.cost
        return getattr(board, name)


old_attributes(MatchingEnv, task="config")
MatchingEnv.board = property(_BoardOfOne)  # type: ignore[attr-defined]
