"""An inset that magnifies the busiest part of a map, such as a city's centre."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.transforms import Bbox
from scipy.spatial import KDTree

from matchgym.envs.render.layout import Globe, Layout
from matchgym.envs.render.panel import INK, Panel, piles
from matchgym.envs.render.scene import Scene

#: Where the inset may stand, as fractions of the map: left, bottom, width and height.
_CORNERS = [(left, bottom, 0.36, 0.42) for left in (0.015, 0.625) for bottom in (0.018, 0.562)]
#: A part is magnified only if it has this share of the servers, at this many places.
_LEAST_SHARE = 0.25
_LEAST_PLACES = 6


def busiest_part(layout: Layout) -> Bbox | None:
    """A square, an eighth of the map across, that holds a quarter of the servers; None if there is none."""
    if not isinstance(layout, Globe):
        return None
    stretch = np.array([1, layout.aspect])
    servers = layout.servers * stretch
    reach = np.ptp(servers, axis=0).max() / 16
    counts = KDTree(servers).query_ball_point(servers, reach, p=np.inf, return_length=True)
    crowd = servers[np.abs(servers - servers[np.argmax(counts)]).max(axis=1) <= reach]
    if len(crowd) < _LEAST_SHARE * len(servers) or len(piles(crowd)[0]) < _LEAST_PLACES:
        return None
    middle = (crowd.min(axis=0) + crowd.max(axis=0)) / 2
    half = 0.65 * np.ptp(crowd, axis=0).max()
    return Bbox(np.array([middle - half, middle + half]) / stretch)


class Inset:
    """Stands in a corner of a panel that has no marks, and stays away if every corner has some."""

    def __init__(self, main: Axes) -> None:
        self._main = main
        self._outline = Rectangle((0, 0), 0, 0, fill=False, ec=INK, ls="--", lw=0.8, animated=True)
        main.add_artist(self._outline)
        self._panel: Panel | None = None
        self._layout: Layout | None = None
        self._part: Bbox | None = None

    def show(self, scene: Scene) -> list[Artist]:
        """The artists to draw over the panel, which must show this scene already."""
        if scene.layout is not self._layout:
            self._layout = scene.layout
            self._part = busiest_part(scene.layout)
        if self._part is None:
            return []
        corner = self._empty_corner(scene)
        if corner is None:
            return []
        if self._panel is None:
            self._panel = Panel(self._main.figure.add_axes(_CORNERS[0], animated=True), labelled=False)
            self._panel.axes.spines[:].set(color=INK, linestyle="--")
        axes = self._panel.axes
        axes.set_position(corner.transformed(self._main.figure.transFigure.inverted()))
        self._panel.show(scene, (np.array(self._part.min), np.array(self._part.max)))
        self._outline.set_bounds(*axes.viewLim.bounds)
        return [self._outline, axes]

    def _empty_corner(self, scene: Scene) -> Bbox | None:
        marks = self._main.transData.transform(np.concatenate([scene.layout.servers, scene.requests]))
        corners = (Bbox.from_bounds(*corner).transformed(self._main.transAxes) for corner in _CORNERS)
        return next((box for box in corners if not box.expanded(1.04, 1.04).count_contains(marks)), None)
