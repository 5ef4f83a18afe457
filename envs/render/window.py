"""A window that shows frames, through whichever GUI backend Matplotlib finds."""

import time
import warnings
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure

from matchgym.envs.render.canvas import Frame


def _has_window(figure: Figure) -> bool:
    return figure.canvas.required_interactive_framework is not None


def _open_figure() -> Figure | None:
    """A pyplot figure with a window, or None where there can be none. The user's figure stays current."""
    current = pyplot.gcf() if pyplot.get_fignums() else None
    try:
        with warnings.catch_warnings(action="ignore"), pyplot.rc_context({"toolbar": "none"}):
            figure = pyplot.figure(dpi=100)
    except Exception:  # Each toolkit has its own error for a display that it cannot reach.
        return None
    if current is not None:
        pyplot.figure(current)
    if not _has_window(figure):
        pyplot.close(figure)
        return None
    return figure


class Window:
    """Shows frames at a steady rate, until the user or `close` closes it."""

    def __init__(self) -> None:
        self._figure = _open_figure()
        self._image: Any = None
        self._shown_at = 0.0
        if self._figure is not None:
            self._figure.canvas.mpl_connect("close_event", self._forget)

    def _forget(self, _: object) -> None:
        self._figure = None

    @property
    def is_open(self) -> bool:
        """Whether anyone could see a frame."""
        return self._figure is not None

    def show(self, frames: list[Frame], fps: float) -> None:
        """Show these frames side by side, once those before have had their time."""
        figure = self._figure
        frame = np.hstack(frames)
        assert figure is not None
        assert figure.canvas.manager is not None
        if self._image is None:
            figure.set_size_inches(np.array(frame.shape[1::-1]) / 100)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
            figure.canvas.manager.set_window_title("matchgym")
            figure.canvas.manager.show()
        while self.is_open and time.monotonic() < self._shown_at + 1 / fps:
            figure.canvas.flush_events()
            time.sleep(0.005)
        if self.is_open:
            self._shown_at = time.monotonic()
            self._image.set_data(frame)
            figure.canvas.draw()
            figure.canvas.flush_events()

    def close(self) -> None:
        """Close the window, if there is one."""
        if self.is_open:
            pyplot.close(self._figure)
        self._figure = None
