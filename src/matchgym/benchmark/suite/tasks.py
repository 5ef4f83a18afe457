"""The suite's tasks. They are frozen: any change to what they play or how they score is a new `VERSION`."""

from typing import Any, NamedTuple

from matchgym._runtime.errors import one_of
from matchgym.envs.catalogue import env_id

VERSION = 1
#: Task i starts from seed `SEEDS` + i · 2^20. No training, validation or default benchmark comes near.
SEEDS = 2**48
#: No task scores lower, and one that a policy cannot run scores this.
FLOOR = -1.0
#: The evaluations of each search, in full and in a quick look.
EVALUATIONS, QUICK_EVALUATIONS, QUICK_SHARE = 1000, 100, 1 / 30

BLIND, FEW, WRONG, SHIFT, WORST, TRIPS = (
    "no queries",
    "few queries",
    "wrong predictions",
    "shift",
    "worst case",
    "real trips",
)
QUESTIONS = {
    BLIND: "Is it a good online algorithm?",
    FEW: "Does it turn a separation, a budget and a price into savings?",
    WRONG: "Does it survive fresh errors and lasting ones?",
    SHIFT: "Does it carry over to another n, spare servers, more dimensions?",
    WORST: "How near does it stay to the lower bounds, and what do the searches find?",
    TRIPS: "How does it do on your trips? This is no part of the score.",
}


class SuiteTask(NamedTuple):
    """An environment or a search with its arguments, and why policies differ on it.

    Attributes:
        episodes: for a search, the number of independent searches.
        best: the ratio that scores 1: the optimum's, or a proven lower bound.
        logarithmic: whether the score goes by the ratio's logarithm, because greedy's is exponential.
    """

    group: str
    env: str
    arguments: dict[str, Any]
    why: str
    episodes: int = 300
    best: float = 1.0
    logarithmic: bool = False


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


def seed_of(name: str) -> int:
    """The seed of a task's first episode."""
    return SEEDS + (list(TASKS).index(name) << 20)


def suite_task(name: str, view: str = "raw") -> tuple[str, dict[str, Any]]:
    """The id and the arguments with which to make a task as an environment to train on.

    Seeds below 2^48, and those that `make_vec_env` gives a model, are apart from the suite's. In the view
    "nearest" the reward is the regret wherever there is one. A search has no environment, so its task gets
    Line with its size and rule, and for false predictions with noise.
    """
    task = TASKS[one_of("task", name, TASKS)]
    env, arguments = "Line" if task.env.endswith("Search") else task.env, dict(task.arguments)
    if task.env == "LieSearch":
        arguments["noise"] = 0.2
    if one_of("view", view, ("raw", "nearest")) == "nearest":
        arguments |= {"view": view, "reward": "distance" if env.startswith("Star") else "regret"}
    return env_id(env), arguments
