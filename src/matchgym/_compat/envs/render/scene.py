"""`Camera` is now `SceneBuilder`, which takes a state."""

from matchgym.envs._batch.state import BatchState
from matchgym.envs.render.scene import Scene, SceneBuilder


class Camera:
    def __init__(self, board: BatchState, row: int) -> None:
        self._board = board
        self._row = row
        self.episode = board.episodes[row]
        self._builder = SceneBuilder(self.episode)

    def scene(self) -> Scene:
        return self._builder.scene(self._board.of_slot(self._row))
