"""The three render modes. Each loads what it needs on first use, so an unused viewer costs nothing."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from matchgym._runtime.errors import one_of
from matchgym.envs.board import Board
from matchgym.envs.task import RENDER_MODES

if TYPE_CHECKING:
    from matchgym.envs.render.canvas import Canvas, Frame
    from matchgym.envs.render.scene import Camera, Scene
    from matchgym.envs.render.window import Window

#: Rows beyond this many share figures, which is slower but bounds the memory.
_MOST_CANVASES = 16
#: How many rows of a vector environment the window shows.
_MOST_IN_WINDOW = 2


class Viewer:
    """Renders the rows of a board. A copy or a pickle of it starts afresh, without figures or a window."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._cameras: dict[int, Camera] = {}
        self._canvases: dict[int, Canvas] = {}
        self._window: Window | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Viewer, (self._board,)

    def render(self, mode: str | None, fps: float) -> tuple[Any, ...]:
        """For each row an image, a text, or None if the mode gives nothing back."""
        rows = range(len(self._board.costs))
        if mode is None:
            gym.logger.warn('render() has nothing to do; make the environment with render_mode="rgb_array"')
            return (None,) * len(rows)
        if len(self._board.episodes) < len(rows):
            raise gym.error.ResetNeeded("there is no episode to show; call reset() before render()")
        if one_of("render_mode", mode, RENDER_MODES) == "human":
            self._show(rows[:_MOST_IN_WINDOW], fps)
            return (None,) * len(rows)
        return tuple(self._text(row) if mode == "ansi" else self._frame(row) for row in rows)

    def _scene(self, row: int) -> tuple[str, "Scene"]:
        from matchgym.envs.render.scene import Camera

        if row not in self._cameras or self._cameras[row].episode is not self._board.episodes[row]:
            self._cameras[row] = Camera(self._board, row)
        scene = self._cameras[row].scene()
        return f"{scene.layout.about}; {self._board.task.terms.rule}", scene

    def _text(self, row: int) -> str:
        from matchgym.envs.render.text import as_text

        return as_text(*self._scene(row))

    def _frame(self, row: int) -> "Frame":
        from matchgym.envs.render.canvas import Canvas

        slot = row % _MOST_CANVASES
        if slot not in self._canvases:
            self._canvases[slot] = Canvas()
        heading, scene = self._scene(row)
        return self._canvases[slot].draw(heading, [(scene.progress, scene)])

    def _show(self, rows: range, fps: float) -> None:
        if self._window is None:
            from matchgym.envs.render.window import Window

            self._window = Window()
        if self._window.is_open:
            self._window.show([self._frame(row) for row in rows], fps)

    def close(self) -> None:
        """Close the window and free the figures. Rendering again makes new ones."""
        if self._window is not None:
            self._window.close()
        self._cameras, self._canvases, self._window = {}, {}, None
