"""`Viewer` is now `Renderer`, which takes states."""

from typing import Any

from matchgym.envs._batch.state import BatchState
from matchgym.envs.render.viewer import Renderer


class Viewer:
    def __init__(self, board: BatchState) -> None:
        self._board = board
        self._renderer = Renderer()

    def render(self, mode: str | None, fps: float) -> tuple[Any, ...]:
        episodes = self._board.episodes
        rows = range(len(self._board.costs))
        moments = [(episodes[i], self._board.of_slot(i)) if i in episodes else None for i in rows]
        return self._renderer.render(mode, fps, moments)

    def close(self) -> None:
        self._renderer.close()
