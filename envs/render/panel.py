"""Drawing a scene on one pair of Matplotlib axes."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import AutoLocator, MaxNLocator, ScalarFormatter

from matchgym.core.arrays import Floats
from matchgym.envs.render import _palette as palette
from matchgym.envs.render.layout import Layout, Spot, Timeline
from matchgym.envs.render.scene import Scene

INK = "#444444"
#: Each kind of mark, from the lowest layer up: its shape, fill, outline and width relative to a server.
MARKS = {
    "free server": ("o", palette.BLUE, "white", 1.12),
    "served request": ("^", palette.VERMILION, "white", 0.82),
    "used server": ("o", "none", INK, 1.05),
    "predicted": ("s", "none", palette.GREEN, 1.45),
    "request": ("*", palette.ORANGE, palette.BLACK, 1.0),
}
_REQUEST_WIDTH = 17.0
_WIDEST_PILE = 17.0


def legend_entries(finished: bool) -> list[Line2D]:
    """A sample of each mark, or of those that a finished matching has."""
    entries = {"match": Line2D([], [], color=palette.VERMILION, label="match")}
    for name, (shape, fill, outline, width) in MARKS.items():
        size = 12 if name == "request" else 8.5 * min(width, 1.15)
        entries[name] = Line2D([], [], ls="", marker=shape, mfc=fill, mec=outline, ms=size, label=name)
    running = () if finished else ("request", "predicted", "free server")
    return [entries[name] for name in (*running, "used server", "served request", "match")]


def piles(spots: Floats) -> tuple[Floats, Any]:
    """The distinct positions, and how often each occurs."""
    places, counts = np.unique(spots[:, 0] + 1j * spots[:, 1], return_counts=True)
    return np.column_stack([places.real, places.imag]), counts


class Panel:
    """Artists, made once and moved for each scene. A mark's area grows with the number at its place."""

    def __init__(self, axes: Axes, labelled: bool = True) -> None:
        self.axes = axes
        axes.tick_params(labelsize=8.5, length=2.5, color=palette.GREY)
        axes.spines[:].set_color(palette.GREY)
        self._scaffold = LineCollection([], colors=palette.GREY)
        self._stems = LineCollection([], colors=palette.GREY, alpha=0.4)
        self._matches = LineCollection([], colors=palette.VERMILION, alpha=0.75, capstyle="round")
        for lines in (self._scaffold, self._stems, self._matches):
            axes.add_collection(lines, autolim=False)
        self._marks = {
            name: axes.scatter([], [], marker=shape, facecolors=fill, edgecolors=outline)
            for name, (shape, fill, outline, _) in MARKS.items()
        }
        self._note = axes.text(1, 1.008, "", transform=axes.transAxes, ha="right", va="bottom", size=8, c=INK)
        for label in (axes.xaxis, axes.yaxis, self._note):
            label.set_visible(labelled)
        #: The artists that change from scene to scene, in the order in which they are drawn.
        self.moving: list[Artist] = [self._stems, self._matches, *self._marks.values(), self._note]
        self._layout: Layout | None = None
        self._limits: list[float] = []
        self._routes: dict[tuple[Spot, int], Floats] = {}
        self._width = 1.0

    def show(self, scene: Scene, window: tuple[Floats, Floats] | None = None) -> bool:
        """Show all of a scene, or a part. Return whether the background has changed too."""
        layout = scene.layout
        limits = self._limits_for(layout, *(window or layout.window(scene.requests)))
        changed = layout is not self._layout or limits != self._limits
        if layout is not self._layout:
            self._prepare(layout)
        if changed:
            self._layout, self._limits = layout, limits
            self.axes.set(xlim=limits[::2], ylim=limits[1::2])
            self._tick(layout)
        self._place_marks(scene)
        self._place_matches(scene)
        return changed

    def _limits_for(self, layout: Layout, low: Floats, high: Floats) -> list[float]:
        if layout.aspect is not None:
            shape = np.array(self.axes.bbox.size) / (1, layout.aspect)
            reach = shape * ((high - low) / shape).max() / 2
            low, high = (low + high) / 2 - reach, (low + high) / 2 + reach
        return [*low.tolist(), *high.tolist()]

    def _prepare(self, layout: Layout) -> None:
        self._routes.clear()
        places = len(piles(layout.servers)[0])
        in_a_row = bool(layout.scaffold) or isinstance(layout, Timeline)
        self._width = float(np.clip((64 if in_a_row else 72) / len(layout.servers) ** 0.5, 2.6, 10))
        self._scaffold.set_segments(layout.scaffold)
        self._scaffold.set(linewidth=min(0.9, 8 / places**0.5), alpha=0.3 if layout.about == "star" else 0.6)
        self._stems.set_linewidth(self._width / 12)
        for name, mark in self._marks.items():
            edge = 18 if MARKS[name][2] == "white" else 9
            mark.set_linewidth(0.9 if name == "request" else max(self._width / edge, 4 / edge))
        self.axes.axison = layout.axis_names is not None
        across, up = layout.axis_names or ("", "")
        self.axes.set_xlabel(across, fontsize=9.5, labelpad=2)
        self.axes.set_ylabel(up, fontsize=9.5, labelpad=2)

    def _tick(self, layout: Layout) -> None:
        for axis in (self.axes.xaxis, self.axes.yaxis):
            axis.set_major_locator(AutoLocator())
            axis.set_major_formatter(formatter := ScalarFormatter())
            formatter.set_powerlimits((-3, 5))
            axis.get_offset_text().set_fontsize(8.5)
        if isinstance(layout, Timeline):
            n = len(layout.servers)
            rounds = np.asarray(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]).tick_values(0, n))
            shown = sorted({1, *rounds[(rounds >= 1) & (rounds <= n)].astype(int).tolist()})
            self.axes.set_yticks([*layout.rows.values(), *shown], [*layout.rows, *map(str, shown)])
            if layout.knee:
                low, high = layout.unscaled(np.array(self._limits[::2]))
                decades = int(np.log10(max(-low, high) / layout.knee)) + 1
                sizes = layout.knee * 10.0 ** np.arange(0, decades, 1 + decades // 7)
                ticks = np.array([tick for tick in (*-sizes, 0, *sizes) if low <= tick <= high])
                ticks = ticks[(np.abs(ticks) != layout.knee) | (decades < 7)]
                self.axes.set_xticks(layout.scaled(ticks), [f"{tick:g}".replace("-", "−") for tick in ticks])

    def _place_marks(self, scene: Scene) -> None:
        servers, free = scene.layout.servers, scene.free
        spots = {
            # A ring for all of a place's servers, around the disc for those that are still free.
            "used server": servers[np.isin(servers @ (1, 1j), servers[~free] @ (1, 1j))],
            "free server": servers[free],
            "predicted": servers[scene.predicted],
            "served request": scene.served,
            "request": scene.waiting,
        }
        if isinstance(scene.layout, Timeline):
            spots["used server"] = servers[~free]
            spots["free server"][:, 1] = scene.layout.rows["free"]
            spots["predicted"][:, 1] = scene.layout.rows["pred."]
        crowd, rush = piles(servers)[1].max(), piles(scene.served)[1].max(initial=1)
        unit = min(self._width, _WIDEST_PILE / crowd**0.5)
        self._note.set_text(
            f"larger marks: up to {max(crowd, rush):,} at one place" if max(crowd, rush) > 1 else ""
        )
        for name, mark in self._marks.items():
            places, counts = piles(spots[name])
            width = _REQUEST_WIDTH if name == "request" else unit * MARKS[name][3]
            order = np.argsort(-counts, kind="stable")  # Small marks lie on top of large ones.
            mark.set_offsets(places[order])
            if name == "served request":
                width = min(width, _WIDEST_PILE / rush**0.5)
            mark.set_sizes(width**2 * counts[order])

    def _place_matches(self, scene: Scene) -> None:
        layout = scene.layout
        ends = layout.servers[scene.choices]
        pairs = [tuple(pair) for pair in np.hstack([scene.served, ends]).tolist()]
        server_of, counts = dict(zip(pairs, scene.choices.tolist(), strict=True)), Counter(pairs)
        keys = [((pair[0], pair[1]), server_of[pair]) for pair in counts]
        self._routes |= {key: layout.route(*key) for key in keys if key not in self._routes}
        self._matches.set_segments([self._routes[key] for key in keys])
        width = max(self._width / 5.5, 0.75)
        self._matches.set_linewidth([width * min(count, 16) ** 0.5 for count in counts.values()])
        stems = np.stack([ends, np.column_stack([ends[:, 0], scene.served[:, 1]])], axis=1)
        self._stems.set_segments(list(stems) if isinstance(layout, Timeline) else [])
