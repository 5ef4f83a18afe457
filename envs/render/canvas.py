"""Scenes side by side as one image. It is drawn without pyplot, so it needs no display."""

import textwrap
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import NDArray

from matchgym.envs.render.inset import Inset
from matchgym.envs.render.panel import INK, Panel, legend_entries
from matchgym.envs.render.scene import Scene

#: Height × width × RGB.
Frame: TypeAlias = NDArray[np.uint8]

# In hundredths of an inch. One panel comes to 640 × 640, a size that every video codec takes.
_WIDTH, _HEIGHT, _HEAD, _FOOT = 640, 576, 32, 32
_LEFT, _RIGHT, _ABOVE, _BELOW = 68, 22, 60, 42
_LONGEST_NAME = 30


def _shortened(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"


class Canvas:
    """A reused figure, in its own style whatever the user's is. A frame redraws only what moves."""

    def __init__(self, count: int = 1, columns: int = 1, dpi: int = 100, finished: bool = False) -> None:
        """Make `count` panels. If `finished`, the legend has only the marks of a whole matching."""
        self._size = columns * _WIDTH, -(-count // columns) * _HEIGHT + _HEAD + _FOOT
        width, height = self._size
        self._panels: list[tuple[Panel, Inset, Text, Text]] = []
        self._background: Any = None
        with style.context("default"):
            self.figure = Figure(((width + 0.01) / 100, (height + 0.01) / 100), dpi)
            self._agg: Any = FigureCanvasAgg(self.figure)
            self._heading = self._text(_LEFT, height - 24, fontsize=10.5, color=INK)
            for i in range(count):
                self._add_panel(i % columns * _WIDTH + _LEFT, height - _HEAD - i // columns * _HEIGHT)
            self.figure.legend(
                handles=legend_entries(finished),
                loc="lower center",
                ncols=6,
                frameon=False,
                fontsize=9 if columns == 1 else 11,
                handlelength=1.2,
                handletextpad=0.35,
                columnspacing=1.0 if columns == 1 else 2.0,
                borderaxespad=0.2,
            )

    def _text(self, x: float, y: float, **look: Any) -> Text:
        return self.figure.text(
            x / self._size[0], y / self._size[1], "", parse_math=False, animated=True, **look
        )

    def _add_panel(self, left: int, top: int) -> None:
        width, height = self._size
        box = left, top - _HEIGHT + _BELOW, _WIDTH - _LEFT - _RIGHT, _HEIGHT - _ABOVE - _BELOW
        panel = Panel(
            self.figure.add_axes((box[0] / width, box[1] / height, box[2] / width, box[3] / height))
        )
        for artist in panel.moving:
            artist.set_animated(True)
        title = self._text(left, top - 18, fontsize=12.5, fontweight="bold")
        self._panels.append(
            (panel, Inset(panel.axes), title, self._text(left, top - 39, fontsize=10, color=INK))
        )

    def draw(self, heading: str, scenes: Sequence[tuple[str, Scene]]) -> Frame:
        """A fresh image of these named scenes, one to a panel."""
        self._heading.set_text(textwrap.shorten(heading, self._size[0] // 8, placeholder=" …"))
        moving: list[Any] = [self._heading]
        stale = False
        with style.context("default"):
            for (name, scene), (panel, inset, title, remarks) in zip(scenes, self._panels, strict=True):
                stale |= panel.show(scene)
                title.set_text(f"{_shortened(name)}: {scene.score}")
                title.set_fontsize(12.5 * min(1, 52 / len(title.get_text())))
                remarks.set_text(scene.remarks)
                moving += [*panel.moving, *inset.show(scene), title, remarks]
            if stale:
                self._agg.draw()
                self._background = self._agg.copy_from_bbox(self.figure.bbox)
            self._agg.restore_region(self._background)
            for artist in moving:
                self.figure.draw_artist(artist)
        return np.array(np.asarray(self._agg.buffer_rgba())[:, :, :3], order="C")
