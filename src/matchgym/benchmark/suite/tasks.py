"""The tasks of each version of the suite. They are frozen: to change what they play or score takes a new version."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matchgym._runtime.errors import InputError, one_of
from matchgym.benchmark.suite._biased_oracle import biased_oracle
from matchgym.envs.catalogue import env_id

#: The version that is played unless another is asked for. `TASKS` and `QUESTIONS` are its tasks and groups.
VERSION = 1
#: The first seed of version 1. No training, validation or default benchmark comes near it.
SEEDS = 2**48
#: No task scores lower.
FLOOR = -1.0
#: The evaluations of each search, in full and in a quick look.
EVALUATIONS = 1000
QUICK_EVALUATIONS = 100
#: The share of a task's episodes that a quick look plays.
QUICK_SHARE = 1 / 30

# The groups.
BLIND = "no queries"
FEW = "few queries"
TIMING = "when to ask"
WRONG = "wrong predictions"
SHIFT = "shift"
WORST = "worst case"
TRIPS = "real trips"
GROUPS = (BLIND, FEW, TIMING, WRONG, SHIFT, WORST, TRIPS)

# The tracks.
PLANE = "plane"
GENERAL = "general"


class SuiteTask(NamedTuple):
    """An environment or a search with its arguments, and why policies differ on it.

    Attributes:
        episodes: for a search, the number of independent searches.
        best: the ratio that scores 1: the optimum's, or a proven lower bound.
        logarithmic: whether the score goes by the ratio's logarithm, because policies differ by large factors.
    """

    group: str
    env: str
    arguments: dict[str, Any]
    why: str
    episodes: int = 300
    best: float = 1.0
    logarithmic: bool = False

    def episodes_played(self, quick: bool) -> int:
        """All its episodes, or those of a quick look."""
        return max(math.ceil(self.episodes * QUICK_SHARE), 2) if quick else self.episodes


@dataclass(frozen=True)
class Suite:
    """One version of the suite.

    Attributes:
        questions: what each of its groups asks of a policy.
        first_seed: task i starts from this seed + i · 2^20.
        baselines: what is played beside a user's policies by default.
        tracks: the tasks of each track. A method is ranked in the tracks that it completes. Without tracks
            every method is ranked, and a task that it cannot run scores `FLOOR`.
    """

    version: int
    tasks: Mapping[str, SuiteTask]
    questions: Mapping[str, str]
    first_seed: int
    baselines: tuple[str, ...]
    tracks: Mapping[str, list[str]] = field(default_factory=dict)

    @property
    def scored(self) -> list[str]:
        """The tasks that count for the score: all but those on a user's trips."""
        return [name for name, task in self.tasks.items() if task.group != TRIPS]

    def seed_of(self, name: str) -> int:
        """The seed of a task's first episode."""
        return self.first_seed + (list(self.tasks).index(name) << 20)


QUESTIONS = {
    BLIND: "Is it a good online algorithm?",
    FEW: "Does it turn a separation, a budget and a price into savings?",
    WRONG: "Does it survive fresh errors and lasting ones?",
    SHIFT: "Does it carry over to another n, spare servers, more dimensions?",
    WORST: "How near does it stay to the lower bounds, and what do the searches find?",
    TRIPS: "How does it do on your trips? This is no part of the score.",
}
_K10 = {"separation": 10}
TASKS = {
    "line": SuiteTask(BLIND, "Line", {}, "a gap on a line never heals, so balance pays most here"),
    "plane": SuiteTask(BLIND, "Plane", {}, "the paper's case; worst-case algorithms lose to greedy"),
    "city": SuiteTask(BLIND, "City", {}, "demand is unlike supply, and has to be learned within the episode"),
    "uniform-16": SuiteTask(BLIND, "Uniform", {"n": 16}, "all endgame, and the online optimum is known"),
    "plane-k2": SuiteTask(FEW, "Plane", {"separation": 2}, "many predictions reward following them closely"),
    "plane-k10": SuiteTask(FEW, "Plane", _K10, "the rounds between predictions decide"),
    "line-k10": SuiteTask(FEW, "Line", _K10, "predictions close most of the gap, if they are used well"),
    "plane-b3": SuiteTask(FEW, "Plane", {"budget": 3}, "three queries, whose timing matters"),
    "city-priced": SuiteTask(
        FEW,
        "City",
        {"separation": 1, "query_cost": 0.05},
        "always asking is ruinous, and never asking wasteful",
    ),
    "plane-fresh": SuiteTask(
        WRONG, "Plane", {"separation": 5, "noise": 0.15}, "blind following loses to greedy"
    ),
    "line-fresh": SuiteTask(
        WRONG, "Line", _K10 | {"noise": 0.05}, "mild errors: giving up on them loses too"
    ),
    "plane-lasting": SuiteTask(
        WRONG,
        "Plane",
        {"separation": 2, "forecast_noise": 0.3},
        "nested but wrong, which fools a test of nesting",
    ),
    "line-lasting": SuiteTask(
        WRONG, "Line", _K10 | {"forecast_noise": 0.05}, "wrong in detail, but worth using"
    ),
    "plane-20": SuiteTask(
        SHIFT, "Plane", {"n": 20, "separation": 5}, "what was tuned at n = 100 often fails here"
    ),
    "plane-300": SuiteTask(
        SHIFT, "Plane", {"n": 300, "separation": 30}, "imbalances build up over longer ranges", 60
    ),
    "plane-spare": SuiteTask(
        SHIFT, "Plane", _K10 | {"rounds": 70}, "with servers to spare, following does harm"
    ),
    "uniform-5d": SuiteTask(
        SHIFT, "Uniform", _K10 | {"dimensions": 5}, "distances concentrate, so detours rarely pay"
    ),
    "star-budget": SuiteTask(
        WORST, "StarBudget", {"n": 40, "budget": 3}, "only evenly spread queries meet Theorem 4.1", 30, 19.0
    ),
    "star-lie": SuiteTask(
        WORST,
        "StarSeparation",
        {"n": 40, "separation": 5, "lies": 1},
        "a policy has to trust again after a lie",
        30,
        19.0,
    ),
    "trap": SuiteTask(
        WORST,
        "GreedyTrap",
        {"n": 12, "budget": 0},
        "whatever is close to greedy pays exponentially",
        logarithmic=True,
    ),
    "line-search": SuiteTask(
        WORST, "LineSearch", {"n": 8, "separation": 4}, "finds what no guarantee covers", 4, logarithmic=True
    ),
    "lie-search": SuiteTask(
        WORST, "LieSearch", {"n": 8, "separation": 2}, "the same with false predictions", 4, logarithmic=True
    ),
    "taxi": SuiteTask(TRIPS, "Taxi", {}, "real demand, with many places shared"),
    "taxi-k10": SuiteTask(TRIPS, "Taxi", _K10, "the same with predictions"),
}


def _kept(name: str, episodes: int = 150) -> SuiteTask:
    """A task of version 1, for version 2. It gets other seeds there."""
    return TASKS[name]._replace(episodes=episodes)


def _chase(arguments: dict[str, Any], floor: float, why: str) -> SuiteTask:
    """The seed only relabels the servers, so the episodes differ only by ties and by a policy's own chance."""
    return SuiteTask(WORST, "Chase", arguments, why, episodes=60, best=floor, logarithmic=True)


_QUESTIONS_2 = {
    BLIND: QUESTIONS[BLIND],
    FEW: QUESTIONS[FEW],
    TIMING: "Does it save its queries for the surprises?",
    WRONG: "Does it survive fresh errors, lasting ones and a bias?",
    SHIFT: QUESTIONS[SHIFT],
    WORST: "How near does it stay to what an adversary forces on every policy?",
    TRIPS: QUESTIONS[TRIPS],
}
_TASKS_2 = {
    "plane": _kept("plane"),
    "city": _kept("city"),
    "line": _kept("line"),
    "plane-k2": _kept("plane-k2"),
    "plane-k10": _kept("plane-k10"),
    "plane-b3": _kept("plane-b3")._replace(why="three queries have to last for a hundred rounds"),
    "city-priced": _kept("city-priced"),
    "line-k10": _kept("line-k10"),
    "booked-b5": SuiteTask(TIMING, "Booked", {"budget": 5}, "one query right after a walk-in ends its chain"),
    "booked-jitter": SuiteTask(
        TIMING,
        "Booked",
        {"budget": 5, "jitter": 0.002},
        "no request is exactly at its server, so a surprise has to be told from noise",
    ),
    "booked-priced": SuiteTask(
        TIMING,
        "Booked",
        {"budget": 10, "query_cost": 0.02},
        "the budget is ample, but a query without a surprise is wasted money",
    ),
    "plane-fresh": _kept("plane-fresh"),
    "plane-lasting": _kept("plane-lasting"),
    "plane-biased": SuiteTask(
        WRONG, "Plane", _K10 | {"oracle": biased_oracle}, "all errors point one way, and add up", 150
    ),
    "line-fresh": _kept("line-fresh"),
    "plane-20": _kept("plane-20"),
    "plane-300": _kept("plane-300", episodes=24),
    "plane-spare": _kept("plane-spare"),
    "uniform-5d": _kept("uniform-5d"),
    "chase-disc": _chase(
        {"layout": "plane", "budget": 0}, 16.91, "the servers near the start must not be left for last"
    ),
    "chase-road": _chase(
        {"layout": "road", "budget": 0}, 7.444, "a policy has to turn round, at ever longer distances"
    ),
    "chase-k10": _chase(_K10 | {"layout": "road"}, 5.285, "a true prediction shows where the chase began"),
    "star-budget": _kept("star-budget", episodes=20),
    "star-lie": _kept("star-lie", episodes=20),
    "taxi": _kept("taxi"),
    "taxi-k10": _kept("taxi-k10"),
}
#: These are on a line, in five dimensions or without coordinates. All other tasks have points in the plane.
_OFF_THE_PLANE = ("line", "line-k10", "line-fresh", "uniform-5d", "star-budget", "star-lie")
_SCORED_2 = [name for name, task in _TASKS_2.items() if task.group != TRIPS]

SUITES = {
    1: Suite(1, TASKS, QUESTIONS, SEEDS, baselines=("greedy", "parsimonious", "guarded-v1", "learned-v1")),
    2: Suite(
        2,
        _TASKS_2,
        _QUESTIONS_2,
        SEEDS + 2**40,
        baselines=("greedy", "parsimonious", "guarded-v1", "adaptive"),
        tracks={PLANE: [name for name in _SCORED_2 if name not in _OFF_THE_PLANE], GENERAL: _SCORED_2},
    ),
}


def suite_of(version: int | str) -> Suite:
    """The suite with this version, which may be given as a folder records it: "2", or "2 quick"."""
    by_text = {str(number): suite for number, suite in SUITES.items()}
    text = str(version).removesuffix(" quick")
    if text not in by_text:
        raise InputError(
            f"there is no version {version} of the suite; this matchgym has {' and '.join(by_text)}"
        )
    return by_text[text]


def suite_task(name: str, view: str = "raw", *, version: int = VERSION) -> tuple[str, dict[str, Any]]:
    """A task of the suite as an environment to train on.

    Seeds below 2^48, and those that `make_vec_env` gives a model, are apart from the suite's. A search has no
    environment, so its task gets Line with its size and rule, and for false predictions with noise.

    Args:
        name: the task.
        view: "raw" or "nearest". In the nearest view the reward is the regret, except against an adversary
            that reacts, where there is none.
        version: the suite's.

    Returns:
        The id and the arguments for `gym.make` or `make_vec_env`.

    Examples:
        >>> suite_task("booked-b5", version=2)
        ('matchgym/Booked-v0', {'budget': 5})
    """
    tasks = suite_of(version).tasks
    task = tasks[one_of("task", name, tasks)]
    env = "Line" if task.env.endswith("Search") else task.env
    arguments = dict(task.arguments)
    if task.env == "LieSearch":
        arguments["noise"] = 0.2
    if one_of("view", view, ("raw", "nearest")) == "nearest":
        reacts = env.startswith(("Star", "Chase"))
        arguments |= {"view": view, "reward": "distance" if reacts else "regret"}
    return env_id(env), arguments
