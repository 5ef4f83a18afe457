"""The layout of trees and stars, which are recognised from the distances between their servers."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from matchgym.core.arrays import Floats, Ints
from matchgym.core.validation import TOLERANCE
from matchgym.envs.render.layout import Layout, Spot

#: Leaves lie on the unit circle. Their servers stand outside it, clear of their requests.
_SERVER_RADIUS = 1.075
_CURVE = np.linspace(0, 1, 25)[:, None]


@dataclass(eq=False)
class Node:
    """A subtree. `height` is the distance between leaves that first meet at its top."""

    height: float = 0.0
    children: list["Node"] = field(default_factory=list)
    parent: "Node | None" = None
    angle: float = 0.0
    radius: float = 1.0

    @property
    def spot(self) -> Spot:
        """Its position in the picture."""
        return self.radius * math.sin(self.angle), self.radius * math.cos(self.angle)

    def lineage(self) -> list["Node"]:
        """The nodes from this one up to the root."""
        nodes = [self]
        while nodes[-1].parent is not None:
            nodes.append(nodes[-1].parent)
        return nodes


def _path(start: Node, end: Node) -> list[Node]:
    """The nodes from `start` up to where the two meet, and down to `end`."""
    up = start.lineage()
    down = end.lineage()
    while len(up) > 1 and len(down) > 1 and up[-2] is down[-2]:
        del up[-1], down[-1]
    return up + down[-2::-1]


def _grow(leaves: list[Node], merges: Floats) -> Node:
    """The root of the tree that SciPy's merges describe, with merges at one height as one node."""
    nodes = list(leaves)
    for first, second, height, _ in merges.tolist():
        node = Node(height)
        for part in (nodes[int(first)], nodes[int(second)]):
            is_as_high = part.height >= height * (1 - TOLERANCE)
            node.children += part.children if is_as_high else [part]
        nodes.append(node)
    return nodes[-1] if len(leaves) > 1 else Node(1.0, nodes)


class Tree(Layout):
    """Leaves on a circle around the root; a match bends towards the nodes on its path."""

    def __init__(self, merges: Floats, place_of: Ints) -> None:
        leaves = [Node() for _ in range(len(merges) + 1)]
        #: Each server's leaf.
        self.leaf_of = [leaves[place] for place in place_of]
        self.root = _grow(leaves, merges)
        # Subtrees are put in the order of their first leaves.
        first_leaf = {leaf: number for number, leaf in enumerate(leaves)}
        for node in reversed(self._walk()):
            node.children.sort(key=first_leaf.__getitem__)
            for child in node.children:
                child.parent = node
                first_leaf.setdefault(node, first_leaf[child])
        nodes = self._walk()
        self._arrange(nodes)
        self.about = "star" if len(nodes) == len(leaves) + 1 else "tree"
        self.node_at = {node.spot: node for node in nodes}
        self.servers = _SERVER_RADIUS * np.array([leaf.spot for leaf in self.leaf_of])
        self.scaffold = [self._edge(node, child) for node in nodes for child in node.children]

    @classmethod
    def recognise(cls, distances: Floats, place_of: Ints) -> Self | None:
        """The layout for distinct places at these distances, if they are the leaves of a level tree."""
        if len(distances) == 1:
            return cls(np.zeros((0, 4)), place_of)
        pairs = squareform(distances, checks=False)
        merges = np.asarray(hierarchy.linkage(pairs, "single"), np.float64)
        is_tree = np.allclose(hierarchy.cophenet(merges), pairs, rtol=TOLERANCE, atol=0)
        return cls(merges, place_of) if is_tree else None

    def _walk(self) -> list[Node]:
        """Every node, each before its descendants and with the leaves in their order."""
        nodes = []
        waiting = [self.root]
        while waiting:
            nodes.append(waiting.pop())
            waiting += reversed(nodes[-1].children)
        return nodes

    @staticmethod
    def _arrange(nodes: list[Node]) -> None:
        leaves = [node for node in nodes if not node.children]
        for i, leaf in enumerate(leaves):
            leaf.angle = 2 * math.pi * i / len(leaves)
        level = {height: i for i, height in enumerate(sorted({node.height for node in nodes}))}
        for node in reversed(nodes):
            if node.children:
                node.angle = (node.children[0].angle + node.children[-1].angle) / 2
                node.radius = 1 - level[node.height] / (len(level) - 1)

    @staticmethod
    def _edge(node: Node, child: Node) -> Floats:
        angles = np.linspace(node.angle, child.angle, 2 + int(20 * abs(node.angle - child.angle)))
        return np.vstack([node.radius * np.column_stack([np.sin(angles), np.cos(angles)]), child.spot])

    def locate(self, round_: int, request: Floats) -> Spot:
        """The leaf of a server at distance 0, or else the node where the nearest servers meet."""
        nearest = np.flatnonzero(request <= request.min() * (1 + TOLERANCE))
        leaves = sorted((self.leaf_of[server] for server in nearest), key=lambda leaf: leaf.angle)
        node = max(_path(leaves[0], leaves[-1]), key=lambda node: node.height)
        if not node.children and request.min() > 0:
            node = node.lineage()[1]
        return node.spot

    def route(self, request: Spot, server: int) -> Floats:
        """A Bézier curve, with at most about 24 nodes of the path as its guides."""
        path = _path(self.node_at[request], self.leaf_of[server])
        inner = path[1 : -1 : 1 + len(path) // 24]
        guides = np.array([request, *(node.spot for node in inner), path[-1].spot])
        degree = len(guides) - 1
        k = np.arange(degree + 1)
        weights = np.array([math.comb(degree, i) for i in k]) * _CURVE**k * (1 - _CURVE) ** (degree - k)
        return np.vstack([weights @ guides, self.servers[server]])

    def window(self, requests: Floats) -> tuple[Floats, Floats]:
        return np.full(2, -1.14), np.full(2, 1.14)
