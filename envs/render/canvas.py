"""Scenes side by side as one image. It is drawn without pyplot, so it needs no display."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import NDArray

from matchgym.envs.render._curve import Curve, CurveLimits
from matchgym.envs.render.inset import Inset
from matchgym.envs.render.panel import INK, Panel, legend_entries
from matchgym.envs.render.scene import Scene

#: Height × width × RGB.
Frame: TypeAlias = NDArray[np.uint8]

# Lengths are in hundredths of an inch. One panel comes to 640 × 640, a size that every video codec takes.
_PANEL_WIDTH = 640
_PANEL_HEIGHT = 576
#: The height of the heading, and of the legend.
_BAND = 32
#: The margins of a panel's axes.
_LEFT = 68
_RIGHT = 22
_ABOVE = 60
_BELOW = 42
#: What a cost curve adds to a panel's height.
_CURVE_HEIGHT = 144
_LONGEST_NAME = 30


def _shortened(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"


class _Place(NamedTuple):
    """All that shows one scene."""

    title: Text
    remarks: Text
    panel: Panel
    inset: Inset
    curve: Curve | None


class Canvas:
    """A reused figure, in its own style whatever the user's is. A frame redraws only what moves.

    Args:
        count: the number of panels.
        columns: how many panels stand in a row.
        finished: whether the legend has only the marks of a whole matching.
        curves: if given, each panel has its cost curve beneath it, within these limits.
    """

    def __init__(
        self,
        count: int = 1,
        columns: int = 1,
        dpi: int = 100,
        finished: bool = False,
        curves: CurveLimits | None = None,
    ) -> None:
        row_height = _PANEL_HEIGHT + _CURVE_HEIGHT if curves else _PANEL_HEIGHT
        self._width = columns * _PANEL_WIDTH
        self._height = math.ceil(count / columns) * row_height + 2 * _BAND
        self._places: list[_Place] = []
        self._background: Any = None
        with style.context("default"):
            # The small excess keeps a rounding error from costing a pixel.
            self.figure = Figure(((self._width + 0.01) / 100, (self._height + 0.01) / 100), dpi)
            self._agg: Any = FigureCanvasAgg(self.figure)
            self._heading = self._text(_LEFT, self._height - 24, fontsize=10.5, color=INK)
            for number in range(count):
                row, column = divmod(number, columns)
                self._add_place(
                    column * _PANEL_WIDTH + _LEFT, self._height - _BAND - row * row_height, curves
                )
            curve = self._places[0].curve
            self.figure.legend(
                handles=legend_entries(finished) + (curve.legend_entries if curve else []),
                loc="lower center",
                ncols=8,
                frameon=False,
                fontsize=9 if columns == 1 else 11,
                handlelength=1.2,
                handletextpad=0.35,
                columnspacing=1.0 if columns == 1 else 2.0,
                borderaxespad=0.2,
            )

    def _text(self, x: float, y: float, **look: Any) -> Text:
        return self.figure.text(
            x / self._width, y / self._height, "", parse_math=False, animated=True, **look
        )

    def _axes(self, left: int, bottom: int, height: int) -> Axes:
        width = _PANEL_WIDTH - _LEFT - _RIGHT
        box = left / self._width, bottom / self._height, width / self._width, height / self._height
        return self.figure.add_axes(box)

    def _add_place(self, left: int, top: int, limits: CurveLimits | None) -> None:
        bottom = top - _PANEL_HEIGHT + _BELOW
        panel = Panel(self._axes(left, bottom, _PANEL_HEIGHT - _ABOVE - _BELOW))
        for artist in panel.moving:
            artist.set_animated(True)
        curve = None
        if limits:
            curve = Curve(self._axes(left, bottom - _CURVE_HEIGHT, _CURVE_HEIGHT - _BELOW), limits)
        title = self._text(left, top - 18, fontsize=12.5, fontweight="bold")
        remarks = self._text(left, top - 39, fontsize=10, color=INK)
        self._places.append(_Place(title, remarks, panel, Inset(panel.axes), curve))

    def draw(self, heading: str, scenes: Sequence[tuple[str, Scene]]) -> Frame:
        """A fresh image of these named scenes, one to a panel."""
        self._heading.set_text(textwrap.shorten(heading, self._width // 8, placeholder=" …"))
        moving: list[Any] = [self._heading]
        background_is_stale = False
        with style.context("default"):
            for (name, scene), place in zip(scenes, self._places, strict=True):
                background_is_stale |= place.panel.show(scene)
                title = f"{_shortened(name)}: {scene.score}"
                place.title.set(text=title, fontsize=12.5 * min(1, 52 / len(title)))
                place.remarks.set_text(scene.remarks)
                moving += [*place.panel.moving, *place.inset.show(scene), place.title, place.remarks]
                if place.curve:
                    place.curve.show(scene)
                    moving += place.curve.moving
            if background_is_stale:
                self._agg.draw()
                self._background = self._agg.copy_from_bbox(self.figure.bbox)
            self._agg.restore_region(self._background)
            for artist in moving:
                self.figure.draw_artist(artist)
        return np.array(np.asarray(self._agg.buffer_rgba())[:, :, :3], order="C")
