"""One problem: servers, and requests in their order of arrival."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matchgym._runtime import files
from matchgym._runtime.digests import digest
from matchgym._runtime.errors import InputError, one_of, whole_number
from matchgym.core import validation
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.metrics import METRICS, Geometry
from matchgym.core.rules import QueryRule

FORMAT = "matchgym-instance"
#: Version 2 allows spare servers. An instance without any is still written as version 1.
VERSION = 2


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """One problem: n servers, and at most n requests in their order of arrival, in a metric.

    Build an instance with `from_points`, `from_matrix` or `from_graph`, and play it in `matchgym/Custom-v0`.

    Attributes:
        metric: "euclidean", "manhattan", "haversine" or "matrix".
        servers, requests: a row of coordinates each, or for "matrix" an index into `matrix` each.
        matrix: the distances between vertices, for the metric "matrix".
        matching: if set, the optimum that predictions refer to, as each request's server.
        predictions: recorded answers of the oracle, by round, which a replay gives again.
        rule: the query rule under which the instance was recorded.
        start_time: for trips, when the episode starts, in seconds since 1970 on the local clock.

    Examples:
        >>> Instance.from_points(servers=[0, 5], requests=[3, 6]).distances()
        array([[3., 2.],
               [6., 1.]])
    """

    metric: str
    servers: NDArray[Any]
    requests: NDArray[Any]
    matrix: Floats | None = None
    matching: Ints | None = None
    predictions: Mapping[int, Mask] = field(default_factory=dict)
    rule: QueryRule | None = None
    start_time: int | None = None

    @classmethod
    def from_points(cls, servers: ArrayLike, requests: ArrayLike, metric: str = "euclidean") -> Self:
        """An instance from coordinates.

        Args:
            servers: a row of coordinates for each server. A flat list is points on a line.
            requests: the same for the requests, in their order of arrival.
            metric: "euclidean", "manhattan" or "haversine". The last takes (latitude, longitude) in degrees
                and measures in kilometres.
        """
        one_of("metric", metric, METRICS)
        supply = validation.as_points("servers", servers, metric)
        demand = validation.as_points("requests", requests, metric)
        validation.check_counts(len(supply), len(demand))
        if supply.shape[1] != demand.shape[1]:
            raise InputError(
                f"servers have {supply.shape[1]} coordinates and requests {demand.shape[1]}; give both as many"
            )
        return cls(metric, supply, demand)

    @classmethod
    def from_matrix(
        cls, distances: ArrayLike, servers: ArrayLike, requests: ArrayLike, *, check_triangles: bool = True
    ) -> Self:
        """An instance from a table of distances.

        Args:
            distances: a square, symmetric table of the distances between all vertices.
            servers: the vertex of each server, as a row number of that table.
            requests: the vertex of each request, in their order of arrival.
            check_triangles: refuse a table that breaks the triangle inequality. That takes cubic time.
        """
        validation.check_counts(np.size(servers), np.size(requests))
        matrix = validation.as_metric(distances, triangles=check_triangles)
        supply = validation.as_indices("servers", servers, len(matrix))
        return cls("matrix", supply, validation.as_indices("requests", requests, len(matrix)), matrix)

    @classmethod
    def from_graph(cls, adjacency: Any, servers: ArrayLike, requests: ArrayLike) -> Self:
        """An instance on an undirected graph, in which distance is the length of the shortest path.

        Only the vertices in use are kept, renumbered in their order.

        Args:
            adjacency: the lengths of the edges, as a square table or a SciPy sparse matrix. In a table, 0 and ∞
                mean no edge. Where a sparse matrix lists an edge several times, the shortest counts.
            servers: the vertex of each server, as a row number of `adjacency`.
            requests: the vertex of each request, in their order of arrival.

        Examples:
            Two roads, of 100 and 130, join the vertices 0 and 1.

            >>> from scipy.sparse import coo_array
            >>> roads = coo_array(([100, 130, 50], ([0, 0, 1], [1, 1, 2])), shape=(3, 3))
            >>> Instance.from_graph(roads, servers=[0], requests=[2]).distances()
            array([[150.]])
        """
        validation.check_counts(np.size(servers), np.size(requests))
        graph = validation.as_graph(adjacency)
        supply = validation.as_indices("servers", servers, graph.shape[0])
        demand = validation.as_indices("requests", requests, graph.shape[0])
        kept = np.union1d(supply, demand)
        matrix = validation.shortest_paths(graph, kept)
        return cls("matrix", np.searchsorted(kept, supply), np.searchsorted(kept, demand), matrix)

    @property
    def n(self) -> int:
        """The number of servers."""
        return len(self.servers)

    @property
    def rounds(self) -> int:
        """The number of requests."""
        return len(self.requests)

    def with_requests(self, rounds: Ints) -> Self:
        """A copy with only these requests, in this order. What was recorded no longer holds for it."""
        return replace(self, requests=self.requests[rounds], matching=None, predictions={})

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the metric and the places, without what was recorded."""
        arrays = (self.servers, self.requests, self.matrix)
        return digest(self.metric, *(array.tobytes() for array in arrays if array is not None))

    def geometry(self) -> Geometry:
        """The servers alone, in arrays that share nothing with the instance."""
        if self.matrix is None:
            return Geometry(self.metric, self.servers.copy())
        return Geometry(self.metric, self.matrix.take(self.servers, axis=0).take(self.servers, axis=1))

    def distances(self) -> Floats:
        """A row for each request: its distance to every server."""
        if self.matrix is None:
            return Geometry(self.metric, self.servers).distances_from(self.requests)
        return self.matrix.take(self.requests, axis=0).take(self.servers, axis=1)

    def recorded(
        self,
        matching: ArrayLike | None = None,
        predictions: Mapping[int, Any] | None = None,
        rule: QueryRule | None = None,
    ) -> Self:
        """A copy that keeps the optimum, the predictions and the rule of an episode, for a replay."""
        servers = None if matching is None else validation.as_indices("matching", matching, self.n)
        if servers is not None and not len(set(servers.tolist())) == len(servers) == self.rounds:
            raise InputError(
                "matching does not use a different server, once, for every request; give each request its own server"
            )
        answers = {}
        for key, answer in sorted((predictions or {}).items()):
            t = whole_number("a prediction's round", key, 1, self.rounds)
            answers[t] = validation.as_server_set(f"the prediction for round {t}", answer, t, self.n)
        return replace(self, matching=servers, predictions=answers, rule=rule)

    def to_json(self) -> dict[str, Any]:
        """The content of the instance's file."""
        predictions = {str(t): np.flatnonzero(mask).tolist() for t, mask in self.predictions.items()}
        content = {
            "format": FORMAT,
            "version": VERSION if self.rounds < self.n else 1,
            "metric": self.metric,
            "servers": self.servers.tolist(),
            "requests": self.requests.tolist(),
            "matrix": None if self.matrix is None else self.matrix.tolist(),
            "matching": None if self.matching is None else self.matching.tolist(),
            "predictions": predictions or None,
            "rule": None if self.rule is None else self.rule.given(),
            "start_time": self.start_time,
        }
        return {key: value for key, value in content.items() if value is not None}

    def save(self, path: files.PathLike, *, overwrite: bool = False) -> None:
        """Write the instance as JSON, atomically. An existing file is kept unless `overwrite` is set."""
        files.write_json(path, self.to_json(), overwrite=overwrite, indent=None)

    @classmethod
    def load(cls, path: files.PathLike) -> Self:
        """Read a file that `save` wrote, checking it as the constructors do."""
        return cls.from_json(files.read_versioned(path, FORMAT, VERSION), path)

    @classmethod
    def from_json(cls, content: Mapping[str, Any], path: object = "the instance") -> Self:
        """From what `to_json` gave. `path` names it in errors."""
        try:
            places = content["servers"], content["requests"]
            if content["metric"] == "matrix":
                small = len(content["matrix"]) <= validation.MAX_CHECKED_VERTICES
                instance = cls.from_matrix(content["matrix"], *places, check_triangles=small)
            else:
                instance = cls.from_points(*places, content["metric"])
            if content["version"] == 1 and instance.rounds < instance.n:
                raise InputError(
                    f"there are {instance.n} servers and {instance.rounds} requests, but version 1 has as many "
                    'of each; if the spare servers are meant, write "version": 2'
                )
            if content.get("start_time") is not None:
                instance = replace(instance, start_time=int(content["start_time"]))
            predictions = {int(t): answer for t, answer in (content.get("predictions") or {}).items()}
            rule = None if content.get("rule") is None else QueryRule(**content["rule"])
            return instance.recorded(content.get("matching"), predictions, rule)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        except KeyError as error:
            raise InputError(f"{path} lacks the field {error}; give a whole instance file") from error
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{path} has a malformed field ({error}); give a whole instance file") from error

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash((self.metric, self.n))

    def __repr__(self) -> str:
        rounds = f" rounds={self.rounds}" if self.rounds < self.n else ""
        return f"<Instance n={self.n}{rounds} metric={self.metric}>"
