"""The tables and pictures of the pages on stress-testing, the stars and the chase.

Run it from the top of the repository, with `calibration`, `chase`, `timing` or `pictures`.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import matchgym
from matchgym.adversaries import Chase
from matchgym.cli.main import app

IMAGES = Path("docs/images")
SEEDS = range(3)
SEARCHES = ("LineSearch", "PlaneSearch", "ChaseSearch")
#: A policy, n, the separation, the known worst case, and the searches that apply. Separation n allows no query.
KNOWN = [
    ("greedy", 8, 8, "$2^n - 1 = 255$", SEARCHES),
    ("permutation", 8, 8, "$2n - 1 = 15$", SEARCHES),
    ("parsimonious", 8, 4, "$2k - 1 = 7$", SEARCHES),
    ("harmonic", 8, 8, "at least $2n - 1 = 15$", SEARCHES),
    ("greedy", 100, 100, r"$2^n - 1 = 1.27 \cdot 10^{30}$", SEARCHES),
    ("permutation", 100, 100, "$2n - 1 = 199$", SEARCHES),
    ("parsimonious", 100, 10, "$2k - 1 = 19$", SEARCHES),
    ("harmonic", 100, 100, "at least $2n - 1 = 199$", SEARCHES),
    ("ftp", 8, 1, r"$1 + 2\eta/\mathrm{OPT} = 21$", ["LieSearch"]),
    ("parsimonious", 100, 10, "at least 39, on the star", ["LyingChaseSearch"]),
]
CHASED = ["robust", "guarded-v1", "learned-v1", "permutation", "learned", "greedy"]


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def span(ratios):
    low, high = (f"{ratio:.3g}" for ratio in (min(ratios), max(ratios)))
    return low if low == high else f"{low} to {high}"


def calibration():
    """What each search finds with its default effort, over three seeds, where the worst case is known."""
    for policy, n, separation, known, searches in KNOWN:
        setting = {"adversaries": searches, "n": n, "search_n": n, "separation": separation}
        ratios = np.array([matchgym.stress(policy, seed=seed, **setting)["ratio"] for seed in SEEDS])
        found = ["cannot run" if np.isnan(column).all() else span(column) for column in ratios.T]
        print_row(f"`{policy}`", n, f"k = {separation}" if separation < n else "none", known, *found)


def chase():
    """Chase-v0 on its even layouts beside ChaseSearch, at n = 100 without queries."""
    layouts = ("line", "plane")
    floors = [Chase(layout=layout).floor(matchgym.QueryRule(budget=0)) for layout in layouts]
    print_row("the floor", *(f"{floor:.3g}" for floor in floors), "")
    for policy in CHASED:
        chased = [
            matchgym.evaluate("Chase", policy, 20, layout=layout, budget=0)["ratio"] for layout in layouts
        ]
        searched = matchgym.stress(policy, adversaries="ChaseSearch", budget=0, episodes=1)["ratio"]
        print_row(f"`{policy}`", *map(span, chased), span(searched))


def nearest_by_loop(obs):
    free = [server for server, available in enumerate(obs["available"]) if available]
    return min(free, key=lambda server: obs["distances"][server])


def timing():
    """The processor time for a policy in plain Python, at n = 100 with default effort."""
    for adversaries in ("ChaseSearch", None):
        start = time.process_time()
        matchgym.stress(nearest_by_loop, adversaries=adversaries)
        print(f"{adversaries or 'all adversaries'}: {time.process_time() - start:.1f} s")


def render(name, options):
    app(["render", *options.split(), "--out", str(IMAGES / name), "--overwrite"], standalone_mode=False)


def pictures():
    """An episode on a star, one of the chase, and the report's plot against n."""
    render("star.png", "--env StarSeparation --n 12 --separation 4 --policy parsimonious")
    render("chase.png", "--env Chase --n 20 --budget 0 --policy permutation")
    render("chase_plane.png", "--env Chase --layout plane --n 40 --budget 0 --policy greedy")
    with tempfile.TemporaryDirectory() as folder:
        policies = ["greedy", "permutation", "robust", "parsimonious"]
        matchgym.stress(policies, adversaries="ChaseSearch", episodes=1, out=folder)
        shutil.copy(Path(folder, "growth.png"), IMAGES / "growth.png")


if __name__ == "__main__":
    {"calibration": calibration, "chase": chase, "timing": timing, "pictures": pictures}[sys.argv[1]]()
