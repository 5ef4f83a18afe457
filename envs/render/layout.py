"""Where a picture puts servers, requests and matches. A layout knows no request after the first."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from matchgym.core.arrays import Floats

#: A position in a picture.
Spot: TypeAlias = tuple[float, float]
#: Turns what the environment shows of a request (its coordinates, or else its distances) into a position.
Projection: TypeAlias = Callable[[Floats], Floats]

_MARGIN = 0.06


class Layout(ABC):
    """The fixed part of an episode's picture."""

    #: What the picture is of, in a few words.
    about: str
    #: A position for each server.
    servers: Floats
    #: The names of the two axes, or None where positions are not coordinates.
    axis_names: tuple[str, str] | None = None
    #: The length on paper of a vertical unit over that of a horizontal one, or None if they are unrelated.
    aspect: float | None = 1.0
    #: Lines that show the metric itself.
    scaffold: Sequence[Floats] = ()

    @abstractmethod
    def locate(self, round_: int, request: Floats) -> Spot:
        """The position of a request, given as its coordinates or, without any, its distances."""

    def route(self, request: Spot, server: int) -> Floats:
        """The points of the line that joins a request to its server."""
        return np.array([request, self.servers[server]])

    def window(self, requests: Floats) -> tuple[Floats, Floats]:
        """The corners of the view: around the servers, and wider only once a request falls outside."""
        low = self.servers.min(axis=0)
        high = self.servers.max(axis=0)
        slack = _MARGIN * (high - low) / 2
        seen = np.concatenate([self.servers, requests])
        low = np.where(seen.min(axis=0) < low - slack, seen.min(axis=0), low)
        high = np.where(seen.max(axis=0) > high + slack, seen.max(axis=0), high)
        span = high - low
        # An axis on which all places agree takes its margin from the other, if the two are to scale.
        fallback = span.max() if self.aspect and span.any() else 1.0
        margin = np.maximum(_MARGIN * np.where(span > 0, span, fallback), 1e-9 * np.abs(high))
        return low - margin, high + margin


class Map(Layout):
    """Points in a plane, with matches as straight lines."""

    def __init__(
        self, about: str, servers: Floats, project: Projection, axis_names: tuple[str, str] | None = None
    ) -> None:
        self.about = about
        self.axis_names = axis_names
        self._project = project
        self.servers = project(servers)

    def locate(self, round_: int, request: Floats) -> Spot:
        x, y = self._project(request[None])[0].tolist()
        return x, y


class Rings(Map):
    """A plane whose servers thin out exponentially: directions from a centre are true, and distances logarithmic."""

    def __init__(self, servers: Floats, centre: Floats) -> None:
        radii = np.hypot(*(servers - centre).T)
        nearest = radii[radii > 0].min()

        def project(points: Floats) -> Floats:
            across, up = (points - centre).T
            angles = np.arctan2(up, across)
            lengths = np.log10(1 + np.hypot(across, up) / nearest)
            return np.column_stack([lengths * np.cos(angles), lengths * np.sin(angles)])

        scale = "distance from the first request is logarithmic: ×10 from ring to ring"
        super().__init__("plane, logarithmic", servers, project, (scale, ""))
        turn = np.linspace(0, 2 * np.pi, 91)
        circle = np.column_stack([np.cos(turn), np.sin(turn)])
        decades = math.ceil(math.log10(radii.max() / nearest))
        self.scaffold = [math.log10(1 + 10.0**decade) * circle for decade in range(decades + 1)]

    @staticmethod
    def suits(servers: Floats, centre: Floats) -> bool:
        """Whether most servers crowd around the centre, at distances of many different magnitudes."""
        radii = np.hypot(*(servers - centre).T)
        radii = radii[radii > 0]
        octaves = len(np.unique(np.floor(np.log2(radii))))
        spread_out = octaves >= np.clip(len(radii) / 2, 6, 16)
        return bool(spread_out and np.median(radii) < 0.1 * radii.max())


class Globe(Map):
    """Degrees of longitude and latitude, with a kilometre as long one way as the other."""

    def __init__(self, about: str, servers: Floats, longitude: int) -> None:
        east = np.radians(servers[:, longitude])
        middle = math.degrees(math.atan2(np.sin(east).sum(), np.cos(east).sum()))

        def project(points: Floats) -> Floats:
            turns = np.round((points[:, longitude] - middle) / 360)  # Keeps the date line's sides together.
            return np.column_stack([points[:, longitude] - 360 * turns, points[:, 1 - longitude]])

        super().__init__(about, servers, project, ("longitude", "latitude"))
        self.aspect = 1 / max(math.cos(math.radians(self.servers[:, 1].mean())), 0.1)


class Timeline(Layout):
    """A line, with the servers at the foot and round t at height t: a match's level part is its cost.

    Servers that crowd around 0 and thin out exponentially get a scale that is logarithmic away from 0.
    """

    aspect = None

    def __init__(self, about: str, servers: Floats, project: Projection) -> None:
        self.about = about
        self._project = project
        along = project(servers)[:, 0]
        sizes = np.abs(along[along != 0])
        crowded = len(sizes) > 5 and np.median(sizes) < 0.05 * sizes.max()
        #: Where the scale turns logarithmic, or 0 if it is linear throughout.
        self.knee = 10.0 ** round(math.log10(max(sizes.min(), 1e-15 * sizes.max()))) if crowded else 0.0
        self.axis_names = ("position (logarithmic away from 0)" if crowded else "position", "round")
        #: The heights of the three rows at the foot, which keep crowded servers legible.
        self.rows = {"used": -0.04 * len(along), "free": -0.08 * len(along), "pred.": -0.12 * len(along)}
        self.servers = np.column_stack([self.scaled(along), np.full(len(along), self.rows["used"])])

    def scaled(self, along: Floats) -> Floats:
        """The horizontal positions of these places on the line."""
        return np.arcsinh(along / self.knee) if self.knee else along

    def unscaled(self, x: Floats) -> Floats:
        """The places on the line at these horizontal positions."""
        return np.sinh(x) * self.knee if self.knee else x

    def locate(self, round_: int, request: Floats) -> Spot:
        return self.scaled(self._project(request[None])[:, 0]).item(), float(round_)

    def route(self, request: Spot, server: int) -> Floats:
        return np.array([request, (self.servers[server, 0], request[1])])

    def window(self, requests: Floats) -> tuple[Floats, Floats]:
        low, high = super().window(requests)
        low[1] = -0.16 * len(self.servers)
        high[1] = 1.04 * len(self.servers)
        return low, high
