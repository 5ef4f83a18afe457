"""The star of the paper's Appendix D, and the oracle that all four adversaries on it share.

Server i stands on leaf i, and vertex n is the centre. Centre to leaf is 1, leaf to leaf 2. No leaf is
requested twice, so the optimum gives each requested leaf its own server and each request at the centre
a *partner* that is never requested.
"""

from abc import abstractmethod
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from matchgym._runtime.errors import MAX_N, InputError, whole_number
from matchgym._runtime.jit import kernel
from matchgym.adversaries.adversary import NO_OPTIMUM_YET, OwnOracle
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.instance import Instance
from matchgym.core.metrics import Geometry
from matchgym.core.optimum import Optimum
from matchgym.core.streams import below, draw_key, open_stream
from matchgym.envs._batch.episodes import EpisodeBatch
from matchgym.envs.source import Episode, Extent, Terms

#: The vertex that follows the last request.
_NO_REQUEST = -1
_ONE_SLOT = np.zeros(1, np.int64)
_MATRICES: WeakValueDictionary[int, Floats] = WeakValueDictionary()


def _between_leaves(count: int) -> Floats:
    distances = np.full((count, count), 2.0)
    np.fill_diagonal(distances, 0.0)
    return distances


def star_matrix(n: int) -> Floats:
    """The distances between the n + 1 vertices. All episodes that need them at one time share one copy."""
    matrix = _MATRICES.get(n)
    if matrix is None:
        matrix = _MATRICES[n] = _between_leaves(n + 1)
        matrix[n, :n] = matrix[:n, n] = 1.0
        matrix.flags.writeable = False
    return matrix


@kernel
def _show(slots: Ints, vertices: Ints, distances: Floats) -> None:
    """Write each vertex's distances to the leaves in its slot, or zeros after the last request."""
    centre = distances.shape[1]
    for i in range(len(slots)):
        row = distances[slots[i]]
        vertex = vertices[i]
        if vertex == _NO_REQUEST:
            row[:] = 0.0
        elif vertex == centre:
            row[:] = 1.0
        else:
            row[:] = 2.0
            row[vertex] = 0.0


class StarBatch(EpisodeBatch):
    """An accelerator for a batch of stars. Each still chooses its request in Python, but all are shown at once."""

    def move_on(self, slots: Ints, servers: Ints) -> None:
        episodes: Any = self.state.episodes
        vertices = [episodes[slot].after(servers.item(slot)) for slot in slots.tolist()]
        _show(slots, np.array(vertices, np.int64), self.state.distances)


class Leaves(Geometry):
    """The star's servers. Their n × n table is built only for a policy that reads it."""

    def __init__(self, n: int) -> None:
        self.metric = "matrix"
        self.n = n
        self.points = None

    @cached_property
    def distances(self) -> Floats:
        return _between_leaves(self.n)


class StarEpisode(Episode):
    """Plays the requests that its `Star` chooses, and answers queries.

    A leaf is *open* until it is requested or named. While the latest request at the centre has no
    partner, an honest answer *names* an open leaf for it; a lie shows one and leaves it open. Leaves
    are drawn in a secret random order, so their indices tell nothing.

    Attributes:
        requests: the vertex of each request so far.
        named: the partners of the requests at the centre, in order.
        lied: the rounds whose answer showed a decoy.
    """

    def __init__(self, star: "Star", terms: Terms, rng: np.random.Generator, draw: int) -> None:
        super().__init__(terms)
        self.star = star
        self.centre = star.n
        self.requests: list[int] = []
        self.named: list[int] = []
        self.lied: list[int] = []
        self.open = np.ones(star.n, np.bool_)
        self._key = draw_key(rng)
        self._draw = draw
        self._order = rng.permutation(star.n)
        self._passed = 0  # The leaves at the front of the order that are known to be closed.
        self._centres = 0
        self._request(star.request(self, 1, None))

    @property
    def needs_partner(self) -> bool:
        """Whether the latest request at the centre has yet to be given its partner."""
        return self._centres > len(self.named)

    def random_leaf(self) -> int:
        """An open leaf, uniform given all that the policy has seen."""
        while not self.open[self._order[self._passed]]:
            self._passed += 1
        return int(self._order[self._passed])

    def _last_leaf(self) -> int:
        # From the far end of the order, so that naming it does not change which leaves come next.
        return int(self._order[self.open[self._order]][-1])

    def _request(self, vertex: int) -> None:
        self.requests.append(vertex)
        if vertex == self.centre:
            self._centres += 1
        else:
            self.open[vertex] = False

    def geometry(self) -> Geometry:
        return Leaves(self.star.n)

    def row(self, round_: int) -> Floats:
        row = np.empty((1, self.star.n))
        _show(_ONE_SLOT, np.array(self.requests[round_ - 1 : round_]), row)
        return row.ravel()

    def predict(self, round_: int) -> Mask:
        answer = (~self.open).view(np.int8)
        if not self.needs_partner:
            return answer
        if len(self.lied) < self.star.lies and round_ < self.star.n:
            # The decoy has a stream of its own: drawn from the secret order, it would give that away.
            leaves = np.flatnonzero(self.open)
            shown = int(leaves[below(open_stream(self._key, self._draw, round_), len(leaves))])
            self.lied.append(round_)
        else:
            shown = self._last_leaf()
            self.named.append(shown)
            self.open[shown] = False
        answer[shown] = 1
        return answer

    def after(self, server: int) -> int:
        """Hear the policy's choice, and return the next request, or −1 after the last."""
        if len(self.requests) == self.star.n:
            return _NO_REQUEST
        self._request(self.star.request(self, len(self.requests) + 1, server))
        return self.requests[-1]

    def served(self, round_: int, server: int) -> None:
        self.after(server)

    def optimum(self) -> Optimum:
        if len(self.requests) < self.star.n:
            raise InputError(NO_OPTIMUM_YET)
        return self._solved

    @cached_property
    def _solved(self) -> Optimum:
        requests = np.array(self.requests, np.int64)
        matching = requests.copy()
        matching[requests == self.centre] = [*self.named, *np.flatnonzero(self.open)]
        leaves = np.arange(self.star.n)
        optimum = Optimum(Instance("matrix", leaves, requests, star_matrix(self.star.n), matching))
        optimum.release()
        return optimum


class Star(OwnOracle):
    """An adversary on the star with n leaves. It is also the oracle, and S* is its own matching."""

    #: How many answers may show a decoy.
    lies = 0
    #: Whether its requests depend on the servers that the policy takes.
    reacts = True
    rows = StarBatch

    def __init__(self, n: int = 100) -> None:
        self.n = whole_number("n", n, 1, MAX_N)
        self.extent = Extent(2.0)

    @abstractmethod
    def request(self, episode: StarEpisode, round_: int, taken: int | None) -> int:
        """The vertex to request in this round. `taken` is the server that the policy took in the last."""

    def begin(self, terms: Terms, rng: np.random.Generator, index: int, draw: int) -> StarEpisode:
        return StarEpisode(self, terms, rng, draw)


class LyingStar(Star):
    """A star that answers up to `lies` queries with a decoy. Each has an error of 0 or 2."""

    def __init__(self, n: int = 100, lies: int = 0) -> None:
        super().__init__(n)
        self.lies = whole_number("lies", lies, 0, MAX_N)
