"""Small, nasty instances, and references that share no code with the package."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from matchgym import Instance
from matchgym.benchmark.running.episodes import make_env

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src" / "matchgym"
ON_TOP = ("envs", "baselines", "adversaries")


def real_path(path):
    """Where a path within the package is in the repository, whether or not links were checked out."""
    return (ROOT if path.split("/")[0] in ON_TOP else SOURCE) / path


def _package_files():
    own = [path.relative_to(SOURCE) for path in SOURCE.rglob("*.*")]
    on_top = [path.relative_to(ROOT) for folder in ON_TOP for path in (ROOT / folder).rglob("*.*")]
    return {path.as_posix() for path in own + on_top if "__pycache__" not in path.parts}


#: Every file of the package, by its path within the package.
PACKAGE_FILES = _package_files()
_PACKAGES = [Path("matchgym", name).parent for name in sorted(PACKAGE_FILES) if name.endswith("__init__.py")]
PUBLIC_PACKAGES = [".".join(path.parts) for path in _PACKAGES if "/_" not in path.as_posix()]

KINDS = ["plane", "line", "grid", "shared", "zero", "tiny", "huge", "exponential", "graph", "star", "earth"]


def nasty(kind, rng, n=None):
    n = n or int(rng.integers(1, 10))
    if kind in ("plane", "tiny", "huge"):
        return Instance.from_points(*rng.random((2, n, 2)) * {"plane": 1, "tiny": 1e-9, "huge": 1e9}[kind])
    if kind == "line":
        return Instance.from_points(*rng.random((2, n)))
    if kind == "grid":
        return Instance.from_points(*rng.integers(4, size=(2, n, 2)), metric="manhattan")
    if kind == "shared":
        return Instance.from_points(*rng.random((3, 2))[rng.integers(3, size=(2, n))])
    if kind == "zero":
        servers = rng.integers(5, size=(n, 2))
        return Instance.from_points(servers, rng.permutation(servers))
    if kind == "exponential":
        return Instance.from_points(*rng.choice([-1, 1], (2, n)) * 2.0 ** rng.integers(30, size=(2, n)))
    if kind == "earth":
        return Instance.from_points(*rng.uniform((-90, -180), (90, 180), (2, n, 2)), metric="haversine")
    size = n + 2
    edges = np.triu(rng.integers(1, 5, (size, size)) * (rng.random((size, size)) < 0.4), 1) * (
        kind == "graph"
    )
    edges[0, 1:] = 1 if kind == "star" else rng.integers(3, 9, size - 1)
    return Instance.from_graph(edges + edges.T, *rng.integers(size, size=(2, n)))


def nasty_instances(count, seed=0, kinds=KINDS):
    """`count` instances of every kind; the first of each has n = 1."""
    rng = np.random.default_rng(seed)
    return [nasty(kind, rng, None if i else 1) for kind in kinds for i in range(count)]


def with_and_without_spare_servers(count, seed=0, kinds=KINDS):
    """`nasty_instances`, and again with only some of their requests."""
    whole, rng = nasty_instances(count, seed, kinds), np.random.default_rng(seed)
    return whole + [each.with_requests(np.arange(rng.integers(1, each.n))) for each in whole if each.n > 1]


def cheapest(cost):
    cost = np.asarray(cost)
    return float(cost[linear_sum_assignment(cost)].sum())


def at_most(value, bound):
    return value <= bound * (1 + 1e-9)


def arbitrary_oracle(setting, requests):
    return requests.rng.choice(setting.n, len(requests), replace=False)


def any_rule(rng):
    choices = {"separation": (1, 5), "budget": (0, 5), "cooldown": (1, 5)}
    return {name: int(rng.integers(*span)) for name, span in choices.items() if rng.random() < 0.5}


def custom(instance, **arguments):
    return make_env("Custom", instances=[instance], **arguments)


def trace(env, policy, seed=0):
    """Every (observation, action) of an episode, and its final info."""
    from matchgym.core.policy import policy_rng

    obs, _ = env.reset(seed=seed)
    policy.reset(env.setting, policy_rng(seed))
    steps, ended = [], False
    while not ended:
        steps.append((obs, policy.act(obs)))
        obs, _, ended, _, info = env.step(steps[-1][1])
    return steps, info


def servers_chosen(steps):
    return [action for obs, action in steps if action < len(obs["available"])]


def same_observation(one, other):
    return one.keys() == other.keys() and all(
        one[key].dtype == other[key].dtype and np.array_equal(one[key], other[key]) for key in one
    )


def write_trips(path, day="2022-03-01", count=900, seed=0):
    """A day of trips among 30 places, with times rounded to 15 minutes as Chicago's are."""
    rng = np.random.default_rng(seed)
    places = np.round(np.random.default_rng(0).uniform((41.7, -87.8), (42.0, -87.6), (30, 2)), 6)
    lines = [
        "trip_start_timestamp,trip_end_timestamp,pickup_latitude,pickup_longitude,dropoff_latitude,dropoff_longitude"
    ]
    for _ in range(count):
        start = np.datetime64(day, "s") + 900 * int(rng.integers(92))
        ends = places[rng.integers(30, size=2)].ravel()
        lines.append(",".join(map(str, [start, start + 900 * int(rng.integers(3)), *ends])))
    path.write_text("\n".join(lines) + "\n")
    return path


def real_trips(name="chicago_2022-03-01.parquet"):
    path = ROOT.parent / "shared" / "trips" / name
    if not path.exists():
        pytest.skip("the real trip files may not be redistributed, and are not beside this checkout")
    return path


def arguments_for(name, folder):
    """What an id needs to run small, with queries."""
    from matchgym.envs.catalogue import ADVERSARIES

    if name in ADVERSARIES:
        return {"n": 20}
    if name == "Custom":
        return {
            "instances": [nasty("plane", np.random.default_rng(i), 20) for i in range(3)],
            "separation": 3,
        }
    return {"n": 20, "separation": 3} | ({"trips": write_trips(folder / "day.csv")} if name == "Taxi" else {})
