"""The three render modes. Each loads what it needs on first use, so an unused renderer costs nothing."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import gymnasium as gym

from matchgym._runtime.errors import one_of
from matchgym.envs._config import RENDER_MODES
from matchgym.envs._dynamics import State
from matchgym.envs.source import Episode

if TYPE_CHECKING:
    from matchgym.envs.render.canvas import Canvas, Frame
    from matchgym.envs.render.scene import Scene, SceneBuilder
    from matchgym.envs.render.window import Window

#: An episode, and how far it has got.
Moment: TypeAlias = tuple[Episode, State]

#: Environments beyond this many share figures, which is slower but bounds the memory.
_MOST_CANVASES = 16
#: How many environments of a batch the window shows.
_MOST_IN_WINDOW = 2


class Renderer:
    """Renders one environment or a batch. A copy or a pickle of it starts afresh, without figures or a window."""

    def __init__(self) -> None:
        self._builders: dict[int, SceneBuilder] = {}
        self._canvases: dict[int, Canvas] = {}
        self._window: Window | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Renderer, ()

    def render(self, mode: str | None, fps: float, moments: Sequence[Moment | None]) -> tuple[Any, ...]:
        """For each environment an image, a text, or None if the mode gives nothing back."""
        nothing = (None,) * len(moments)
        if mode is None:
            gym.logger.warn('render() has nothing to do; make the environment with render_mode="rgb_array"')
            return nothing
        begun = [(slot, moment) for slot, moment in enumerate(moments) if moment is not None]
        if len(begun) < len(moments):
            raise gym.error.ResetNeeded("there is no episode to show; call reset() before render()")
        if one_of("render_mode", mode, RENDER_MODES) == "human":
            self._show(begun[:_MOST_IN_WINDOW], fps)
            return nothing
        draw = self._text if mode == "ansi" else self._frame
        return tuple(draw(slot, moment) for slot, moment in begun)

    def _scene(self, slot: int, moment: Moment) -> tuple[str, "Scene"]:
        from matchgym.envs.render.scene import SceneBuilder

        episode, state = moment
        if slot not in self._builders or self._builders[slot].episode is not episode:
            self._builders[slot] = SceneBuilder(episode)
        scene = self._builders[slot].scene(state)
        return f"{scene.layout.about}; {episode.terms.rule}", scene

    def _text(self, slot: int, moment: Moment) -> str:
        from matchgym.envs.render.text import as_text

        return as_text(*self._scene(slot, moment))

    def _frame(self, slot: int, moment: Moment) -> "Frame":
        from matchgym.envs.render.canvas import Canvas

        shared = slot % _MOST_CANVASES
        if shared not in self._canvases:
            self._canvases[shared] = Canvas()
        heading, scene = self._scene(slot, moment)
        return self._canvases[shared].draw(heading, [(scene.progress, scene)])

    def _show(self, moments: list[tuple[int, Moment]], fps: float) -> None:
        if self._window is None:
            from matchgym.envs.render.window import Window

            self._window = Window()
        if self._window.is_open:
            self._window.show([self._frame(slot, moment) for slot, moment in moments], fps)

    def close(self) -> None:
        """Close the window and free the figures. Rendering again makes new ones."""
        if self._window is not None:
            self._window.close()
        self._builders.clear()
        self._canvases.clear()
        self._window = None
