"""Drawing a scene on one pair of Matplotlib axes."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import AutoLocator, MaxNLocator, ScalarFormatter

from matchgym.core.arrays import Floats
from matchgym.envs.render import _palette as palette
from matchgym.envs.render.layout import Layout, Rings, Spot, Timeline
from matchgym.envs.render.scene import Scene

INK = "#444444"


class Mark(NamedTuple):
    """How one kind of thing is drawn. `width` is relative to a server's."""

    shape: str
    fill: str
    outline: str
    width: float


#: Each kind of mark, from the lowest layer up.
MARKS = {
    "free server": Mark("o", palette.BLUE, "white", 1.12),
    "served request": Mark("^", palette.VERMILION, "white", 0.82),
    "used server": Mark("o", "none", INK, 1.05),
    "predicted": Mark("s", "none", palette.GREEN, 1.45),
    "request": Mark("*", palette.ORANGE, palette.BLACK, 1.0),
}
_REQUEST_WIDTH = 17.0
_WIDEST_PILE = 17.0


def legend_entries(finished: bool) -> list[Line2D]:
    """A sample of each mark, or of those that a finished matching has."""
    names = ["used server", "served request"]
    if not finished:
        names = ["request", "predicted", "free server", *names]
    entries = []
    for name in names:
        shape, fill, outline, width = MARKS[name]
        size = 12 if name == "request" else 8.5 * min(width, 1.15)
        entries.append(Line2D([], [], ls="", marker=shape, mfc=fill, mec=outline, ms=size, label=name))
    return [*entries, Line2D([], [], color=palette.VERMILION, label="match")]


def _as_complex(spots: Floats) -> Any:
    """Each position as one number, which NumPy can sort and compare."""
    return spots @ (1, 1j)


def piles(spots: Floats) -> tuple[Floats, Any]:
    """The distinct positions, and how often each occurs."""
    places, counts = np.unique(_as_complex(spots), return_counts=True)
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
            name: axes.scatter([], [], marker=mark.shape, facecolors=mark.fill, edgecolors=mark.outline)
            for name, mark in MARKS.items()
        }
        self._note = axes.text(1, 1.008, "", transform=axes.transAxes, ha="right", va="bottom", size=8, c=INK)
        for label in (axes.xaxis, axes.yaxis, self._note):
            label.set_visible(labelled)
        #: The artists that change from scene to scene, in the order in which they are drawn.
        self.moving: list[Artist] = [self._stems, self._matches, *self._marks.values(), self._note]
        self._layout: Layout | None = None
        self._limits: list[float] = []
        self._routes: dict[tuple[Spot, Spot], Floats] = {}
        self._width = 1.0

    def show(self, scene: Scene, window: tuple[Floats, Floats] | None = None) -> bool:
        """Show all of a scene, or a part. Return whether the background has changed too."""
        layout = scene.layout
        limits = self._limits_for(layout, *(window or layout.window(scene.requests)))
        changed = layout is not self._layout or limits != self._limits
        if layout is not self._layout:
            self._prepare(layout)
        if changed:
            self._layout = layout
            self._limits = limits
            self.axes.set(xlim=limits[::2], ylim=limits[1::2])
            self._tick(layout)
        self._place_marks(scene)
        self._place_matches(scene)
        return changed

    def _limits_for(self, layout: Layout, low: Floats, high: Floats) -> list[float]:
        """Left, bottom, right and top of a view that holds `low` and `high`, in the layout's proportions."""
        if layout.aspect is not None:
            shape = np.array(self.axes.bbox.size) / (1, layout.aspect)
            reach = shape * ((high - low) / shape).max() / 2
            middle = (low + high) / 2
            low = middle - reach
            high = middle + reach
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
            edge = 18 if MARKS[name].outline == "white" else 9
            mark.set_linewidth(0.9 if name == "request" else max(self._width, 4) / edge)
        self.axes.axison = layout.axis_names is not None
        across, up = layout.axis_names or ("", "")
        self.axes.set_xlabel(across, fontsize=9.5, labelpad=2)
        self.axes.set_ylabel(up, fontsize=9.5, labelpad=2)

    def _tick(self, layout: Layout) -> None:
        for axis in (self.axes.xaxis, self.axes.yaxis):
            formatter = ScalarFormatter()
            formatter.set_powerlimits((-3, 5))
            axis.set(major_locator=AutoLocator(), major_formatter=formatter)
            axis.get_offset_text().set_fontsize(8.5)
        if isinstance(layout, Rings):
            self.axes.set(xticks=[], yticks=[])
        if not isinstance(layout, Timeline):
            return
        n = len(layout.servers)
        candidates = MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]).tick_values(0, n)
        rounds = [1, *(int(round_) for round_ in candidates if 1 < round_ <= n)]
        self.axes.set_yticks([*layout.rows.values(), *rounds], [*layout.rows, *map(str, rounds)])
        if layout.knee:
            low, high = layout.unscaled(np.array(self._limits[::2]))
            decades = int(np.log10(max(-low, high) / layout.knee)) + 1
            sizes = layout.knee * 10.0 ** np.arange(0, decades, 1 + decades // 7)
            if decades >= 7:
                sizes = sizes[1:]  # The smallest would touch the label of 0.
            ticks = np.array([tick for tick in (*-sizes, 0, *sizes) if low <= tick <= high])
            self.axes.set_xticks(layout.scaled(ticks), [f"{tick:g}".replace("-", "−") for tick in ticks])

    def _place_marks(self, scene: Scene) -> None:
        servers = scene.layout.servers
        used = servers[~scene.free]
        spots = {
            # A ring for all of a place's servers, around the disc for those that are still free.
            "used server": servers[np.isin(_as_complex(servers), _as_complex(used))],
            "free server": servers[scene.free],
            "predicted": servers[scene.predicted],
            "served request": scene.served,
            "request": scene.waiting,
        }
        if isinstance(scene.layout, Timeline):
            spots["used server"] = used
            spots["free server"][:, 1] = scene.layout.rows["free"]
            spots["predicted"][:, 1] = scene.layout.rows["pred."]

        most_servers = piles(servers)[1].max()
        most_requests = piles(scene.served)[1].max(initial=1)
        most = max(most_servers, most_requests)
        self._note.set_text(f"larger marks: up to {most:,} at one place" if most > 1 else "")
        unit = min(self._width, _WIDEST_PILE / most_servers**0.5)
        widths = {name: unit * mark.width for name, mark in MARKS.items()}
        widths["request"] = _REQUEST_WIDTH
        widths["served request"] = min(widths["served request"], _WIDEST_PILE / most_requests**0.5)
        for name, mark in self._marks.items():
            places, counts = piles(spots[name])
            order = np.argsort(-counts, kind="stable")  # Small marks lie on top of large ones.
            mark.set(offsets=places[order], sizes=widths[name] ** 2 * counts[order])

    def _place_matches(self, scene: Scene) -> None:
        layout = scene.layout
        ends = layout.servers[scene.choices]
        # Matches between the same two places share one line, which is the thicker for it.
        counts: Counter[tuple[Spot, Spot]] = Counter()
        for (x, y), end, server in zip(scene.served.tolist(), ends.tolist(), scene.choices, strict=True):
            pair = (x, y), (end[0], end[1])
            counts[pair] += 1
            if pair not in self._routes:
                self._routes[pair] = layout.route((x, y), server)
        width = max(self._width / 5.5, 0.75)
        self._matches.set_segments([self._routes[pair] for pair in counts])
        self._matches.set_linewidth([width * min(count, 16) ** 0.5 for count in counts.values()])
        # On a line, a stem leads from each match down to its server.
        stems = np.stack([ends, np.column_stack([ends[:, 0], scene.served[:, 1]])], axis=1)
        self._stems.set_segments(list(stems) if isinstance(layout, Timeline) else [])
