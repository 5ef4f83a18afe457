"""The two experiments of Shin and Vajanopath's paper (its Section 5), as one resumable run."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike
from matchgym.baselines.registry import make_policy
from matchgym.benchmark.evaluation import first_episodes, split
from matchgym.benchmark.running.chunks import Chunk
from matchgym.benchmark.running.episodes import make_env
from matchgym.benchmark.running.folder import run_resumably
from matchgym.benchmark.running.workers import check_workers
from matchgym.core.arrays import Floats
from matchgym.core.instance import Instance
from matchgym.core.metrics import Geometry
from matchgym.envs.user_data import as_trips

OURS = "parsimonious"
#: Each combination, and the algorithm that it falls back on.
FALLBACKS = {"comb-comp": "permutation", "comb-greedy": "greedy"}
POLICIES = (OURS, *FALLBACKS.values(), *FALLBACKS)
_RADII_A_CHUNK = 2


@dataclass(frozen=True)
class Design:
    """The size of the experiments. The defaults are the paper's."""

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


def _chunks(env: str, arguments: dict[str, Any], design: Design, seed: int) -> list[Chunk]:
    perfect = [{"separation": k, "noise": 0.0} for k in design.separations]
    tags = {"experiment": "perfect", "env": env}
    chunks = split(Chunk(env, arguments, *first_episodes(design.instances, seed), perfect, tags=tags), 25)
    probe = make_env(env, **arguments)
    for episode in range(design.noise_instances):
        probe.reset(seed=seed + episode)
        radii = noise_radii(probe.episode.optimum().instance, design.radii).tolist()
        for first in range(0, len(radii), _RADII_A_CHUNK):
            some = radii[first : first + _RADII_A_CHUNK]
            noisy = [{"separation": k, "noise": radius} for radius in some for k in design.noise_separations]
            tags = {"experiment": "noise", "env": env}
            chunks.append(Chunk(env, arguments, range(episode, episode + 1), seed, noisy, design.draws, tags))
    return chunks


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

    `matchgym.benchmark.paper.report.report_paper` then draws the figures from the folder.
    """
    check_workers(jobs, cluster)
    policies = {name: make_policy(name, **({"unit": unit} if name in FALLBACKS else {})) for name in POLICIES}
    classes: dict[str, dict[str, Any]] = {"Line": {}, "Plane": {}}
    days: list[str] = []
    if trips is not None:
        classes["Taxi"] = {"trips": (trips := as_trips(trips))}
        days = np.unique(trips.start.astype("datetime64[s]").astype("datetime64[D]")).astype(str).tolist()
    common = {"n": design.n, "optimum": optimum}
    chunks = [chunk for env, own in classes.items() for chunk in _chunks(env, common | own, design, seed)]
    settings = asdict(design) | {"optimum": optimum, "unit": unit, "seed": seed, "trips": trips, "days": days}
    settings["grid"] = ["experiment", "env", "noise", "separation"]
    run_resumably(
        Path(out),
        "paper",
        settings,
        chunks,
        policies,
        jobs=jobs,
        cluster=cluster,
        progress=progress,
        command=command,
    )
