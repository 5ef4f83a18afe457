"""A scene as plain ASCII text, at most 80 columns wide."""

import textwrap
from collections import Counter, defaultdict

import numpy as np

from matchgym.core.arrays import Bools, Floats, Ints
from matchgym.envs.render.layout import Timeline
from matchgym.envs.render.scene import Scene
from matchgym.envs.render.tree import Node, Tree

_COLUMNS = 76
_ROWS = 22
_LATEST_MATCHES = 6
_KEY = "o free  x used  O X the same, predicted  2-9 + several free  @ request  . served"


def _symbol(scene: Scene, free: Bools, servers: list[int]) -> str:
    """One character for the servers that share a cell."""
    count = int(free[servers].sum())
    if count > 1:
        return str(count) if count < 10 else "+"
    shown = [server for server in servers if free[server] or not count]
    letter = "o" if count else "x"
    return letter.upper() if scene.predicted[shown].any() else letter


def _cells(scene: Scene, spots: Floats, rows: int) -> list[tuple[int, int]]:
    """The row and column of each position. A character is twice as tall as it is wide."""
    low, high = scene.layout.window(scene.requests)
    size = np.array([_COLUMNS, rows])
    scale = size / (high - low)
    if scene.layout.aspect is not None:
        shape = np.array([1, scene.layout.aspect / 2])
        scale = shape * (scale / shape).min()
    cells = np.clip((spots - (low + high) / 2) * scale + size / 2, 0, size - 1).astype(int)
    return [(rows - 1 - y, x) for x, y in cells.tolist()]


def _chart(scene: Scene) -> list[str]:
    """A map, or for a line its latest matches above its servers."""
    is_line = isinstance(scene.layout, Timeline)
    rows = _LATEST_MATCHES + 2 if is_line else _ROWS
    grid = np.full((rows, _COLUMNS), " ")
    servers = _cells(scene, scene.layout.servers, rows)
    requests = _cells(scene, scene.requests, rows)
    served = len(scene.choices)
    if is_line:
        servers = [(rows - 1, column) for _, column in servers]
        requests = [(rows - 2 - served + t, column) for t, (_, column) in enumerate(requests)]
        for (row, start), server in zip(requests, scene.choices, strict=False):
            if row >= 0:
                end = servers[server][1]
                grid[row, min(start, end) : max(start, end)] = "-"
                grid[row, end] = "v"
    for cell in requests[:served]:
        if cell[0] >= 0:
            grid[cell] = "."
    free = scene.free
    sharing = defaultdict(list)
    for server, cell in enumerate(servers):
        sharing[cell].append(server)
    for cell, group in sharing.items():
        grid[cell] = _symbol(scene, free, group)
    for cell in requests[served:]:
        grid[cell] = "@"
    edge = f"+{'-' * _COLUMNS}+"
    return [edge, *(f"|{''.join(row)}|" for row in grid), edge]


def _brackets(scene: Scene, tree: Tree) -> list[str]:
    """A subtree in brackets and a leaf as its servers, each after the requests that came there."""
    free = scene.free
    at_leaf = defaultdict(list)
    for server, leaf in enumerate(tree.leaf_of):
        at_leaf[leaf].append(_symbol(scene, free, [server]))
    served = Counter(tree.node_at[x, y] for x, y in scene.served.tolist())
    current = Counter(tree.node_at[x, y] for x, y in scene.waiting.tolist())
    words: list[str] = []
    waiting: list[Node | None] = [tree.root]  # None closes a subtree.
    while waiting:
        node = waiting.pop()
        if node is None:
            words.append(")")
            continue
        requests = "." * served[node] + "@" * current[node]
        words.append(requests + ("".join(at_leaf[node]) or "("))
        if node.children:
            waiting += [None, *reversed(node.children)]
    return textwrap.wrap(" ".join(words).replace("( ", "(").replace(" )", ")"), 80)


def _listed(name: str, servers: Ints) -> str:
    runs = np.split(servers, np.flatnonzero(np.diff(servers) > 1) + 1) if len(servers) else []
    words = " ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs) or "none"
    return textwrap.shorten(f"{name} ({len(servers):,}): {words}", 80, placeholder=" ...")


def as_text(heading: str, scene: Scene) -> str:
    """The counters, a chart, and the servers by number."""
    chart = _brackets(scene, scene.layout) if isinstance(scene.layout, Tree) else _chart(scene)
    latest = list(enumerate(scene.choices.tolist(), 1))[-_LATEST_MATCHES:]
    matches = " ".join(f"{round_}>{server}" for round_, server in reversed(latest)) or "none"
    lines = [
        *textwrap.wrap(heading, 80),
        f"{scene.progress}: {scene.score}",
        *textwrap.wrap(scene.remarks, 80),
        *chart,
        _KEY,
        _listed("free", np.flatnonzero(scene.free)),
        _listed("predicted", np.flatnonzero(scene.predicted)),
        textwrap.shorten(f"latest matches (round>server): {matches}", 80, placeholder=" ..."),
    ]
    return "\n".join(lines) + "\n"
