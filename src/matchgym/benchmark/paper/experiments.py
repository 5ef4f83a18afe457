"""The two experiments of Shin and Vajanopath's paper (its Section 5), as one resumable run."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike
from matchgym.baselines.registry import make_policy
from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.fast import FastEpisodes
from matchgym.benchmark._runner.fast.workers import Workers
from matchgym.benchmark._runner.folder import EPISODES, episodes_file, owned
from matchgym.benchmark._runner.jobs import Point
from matchgym.benchmark._runner.runner import results
from matchgym.benchmark._runner.store import Store
from matchgym.benchmark.evaluation import first_episodes
from matchgym.core.arrays import Floats
from matchgym.core.instance import Instance
from matchgym.core.metrics import Geometry
from matchgym.envs.user_data import as_trips

OURS = "parsimonious"
#: Each combination, and the algorithm that it falls back on.
FALLBACKS = {"comb-comp": "permutation", "comb-greedy": "greedy"}
POLICIES = (OURS, *FALLBACKS.values(), *FALLBACKS)
_INSTANCES_A_JOB = 25
_RADII_A_JOB = 2


@dataclass(frozen=True)
class Design:
    """The size of the experiments. The defaults are the paper's.

    Attributes:
        n: the number of servers and of requests.
        instances: how many are played with perfect predictions.
        separations: the values of k with perfect predictions.
        noise_instances: how many instances are played with noisy predictions.
        radii: how many radii of noise each of those gets.
        noise_separations: the values of k under noise.
        draws: how often each noisy setting is played.
    """

    n: int = 100
    instances: int = 100
    separations: tuple[int, ...] = tuple(range(1, 21))
    noise_instances: int = 5
    radii: int = 50
    noise_separations: tuple[int, ...] = tuple(range(1, 21))
    draws: int = 100

    def __post_init__(self) -> None:
        if min(self.instances, self.noise_instances, self.radii, self.draws, len(set(self.separations))) < 2:
            raise InputError("a design needs at least 2 instances, radii, draws and values of k; enlarge it")
        if 1 not in self.noise_separations or len(set(self.noise_separations)) < 2:
            raise InputError("the noise experiment compares k = 1 with a larger k; give both")


FULL = Design()
QUICK = Design(radii=10, noise_separations=(1, 5, 10, 20), draws=10)


def noise_radii(instance: Instance, count: int) -> Floats:
    """Radii evenly from the least to the median non-zero distance between the instance's distinct places."""
    places = np.unique(np.concatenate([instance.servers, instance.requests]), axis=0)
    distances = Geometry(instance.metric, places).distances
    positive = distances[distances > 0]
    if len(positive) == 0:
        raise InputError(
            "an instance has all its points at one place, so noise has no scale; use other trips"
        )
    return np.linspace(positive.min(), np.median(positive), count)


def _point(experiment: str, env: str, separation: int, noise: float) -> Point:
    arguments = {"separation": separation, "noise": noise}
    return Point(arguments, {**arguments, "experiment": experiment, "env": env})


def _perfect_jobs(env: str, whole: FastEpisodes, design: Design) -> list[FastEpisodes]:
    """The first experiment: every instance at every k, with perfect predictions."""
    points = [_point("perfect", env, k, 0.0) for k in dict.fromkeys(design.separations)]
    return replace(whole, points=points).split(_INSTANCES_A_JOB)


def _noise_jobs(env: str, whole: FastEpisodes, design: Design) -> list[FastEpisodes]:
    """The second experiment: a few instances, each at every k and at radii of its own."""
    jobs = []
    probe = whole.make(Point()).unwrapped
    separations = dict.fromkeys(design.noise_separations)
    for episode in range(design.noise_instances):
        probe.reset(seed=whole.seed + episode)
        radii = np.unique(noise_radii(probe.episode.optimum().instance, design.radii)).tolist()
        for start in range(0, len(radii), _RADII_A_JOB):
            some = radii[start : start + _RADII_A_JOB]
            points = [_point("noise", env, k, radius) for radius in some for k in separations]
            jobs.append(
                replace(whole, episodes=range(episode, episode + 1), points=points, draws=design.draws)
            )
    return jobs


def run_paper(
    out: PathLike,
    trips: Any = None,
    design: Design = FULL,
    *,
    optimum: str = "scipy",
    unit: float | None = 1.0,
    seed: int = 0,
    jobs: int = -1,
    cluster: str | None = None,
    progress: bool = False,
    command: str | None = None,
) -> None:
    """Run what the folder lacks of both experiments: on Line and Plane, and on Taxi if there are trips.

    `report_paper` then draws the figures from the folder.

    Args:
        out: the folder for the results. Calling again with it resumes.
        trips: trips, or their files.
        design: the size of the experiments.
        optimum: which optimum is predicted, "scipy" as in the paper or "canonical".
        unit: the combinations' unit of cost; None is the scale-free one.
        seed: instance i is `reset(seed=seed + i)`.
        jobs: the number of processes, or −1 for one a core.
        cluster: the address of a Dask scheduler, instead of `jobs`.
        progress: show a bar on standard error.
        command: a note for `settings.json` on how the run was started.
    """
    workers = Workers(jobs, cluster)
    numbers, seed = first_episodes(design.instances, seed)
    policies = {name: make_policy(name) for name in POLICIES}
    policies |= {name: make_policy(name, unit=unit) for name in FALLBACKS}
    data: dict[str, dict[str, Any]] = {"Line": {}, "Plane": {}}
    days = []
    if trips is not None:
        trips = as_trips(trips)
        data["Taxi"] = {"trips": trips}
        days = np.unique(trips.start.astype("datetime64[s]").astype("datetime64[D]")).astype(str).tolist()

    work = []
    for env, own in data.items():
        arguments = {"n": design.n, "optimum": optimum, **own}
        whole = FastEpisodes(env=env, arguments=arguments, policies=policies, episodes=numbers, seed=seed)
        work += _perfect_jobs(env, whole, design)
        work += _noise_jobs(env, whole, design)

    settings = asdict(design) | {"optimum": optimum, "unit": unit, "seed": seed, "trips": trips, "days": days}
    settings["grid"] = ["experiment", "env", "noise", "separation"]
    with owned(Path(out), "paper", settings, command) as folder:
        if (folder / EPISODES).exists():
            episodes_file(folder)
            return
        # Ten million rows would not fit in memory, so they go from the store's files straight into one.
        store = Store(folder)
        for _ in results(work, workers, store, progress=progress):
            pass
        parquet.merge(folder / EPISODES, [store.table_path(job) for job in work])
