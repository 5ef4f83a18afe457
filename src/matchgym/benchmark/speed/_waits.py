"""What a person waits for. This is a script: `python _waits.py NAME [ARGUMENT ...]` runs the function of that name.

It prints the processor seconds that the function returns. Another installation's Python may run it too, so it uses
only names that 0.2.0 had, and imports nothing before it is needed.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any


def _seconds_so_far() -> float:
    """The processor time of this process since it began, and of the processes that it has waited for."""
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def _seconds_of(work: Callable[[], object]) -> float:
    start = _seconds_so_far()
    work()
    return _seconds_so_far() - start


def first_episode(name: str) -> float:
    """Starting Python, the imports, and one episode."""
    import gymnasium as gym

    env = gym.make(f"matchgym:matchgym/{name}-v0")
    env.reset(seed=0)
    for round_ in range(100):
        env.step(0 if name.endswith("Nearest") else round_)
    return _seconds_so_far()


def bench(*policies: str) -> float:
    """`matchgym bench` on Plane at separation 10, for these policies or else the default ones."""
    command = [sys.executable, "-m", "matchgym", "bench", "--env", "Plane", "--separation", "10"]
    command += [f"--policy={policy}" for policy in policies]
    return _seconds_of(partial(subprocess.run, command, check=True, capture_output=True))


def nearest_view(size: str) -> float:
    """One environment's step in a batch of `PlaneNearest`, resets included."""
    from matchgym.benchmark.speed.batches import batch_work

    work = batch_work("PlaneNearest", int(size))
    steps = work()
    episodes = 200_000 // steps + 1
    return _seconds_of(lambda: [work() for _ in range(episodes)]) / (episodes * steps)


def greedy(n: str) -> float:
    """`evaluate` of one episode on Plane, with its optimum."""
    import matchgym

    matchgym.evaluate("Plane", "greedy", 1, n=4000)  # Loads what a large n needs.
    return _seconds_of(partial(matchgym.evaluate, "Plane", "greedy", 1, n=int(n)))


def scipy_solve(n: str) -> float:
    """SciPy's dense solve of that episode."""
    import gymnasium as gym
    from scipy.optimize import linear_sum_assignment

    env: Any = gym.make("matchgym:matchgym/Plane-v0", n=int(n)).unwrapped
    env.reset(seed=0)
    return _seconds_of(partial(linear_sum_assignment, env.episode.optimum().distances))


def nearest_server(obs: Any) -> int:
    """The plain Python function that the suite is timed with."""
    free = obs["available"].nonzero()[0]
    return int(free[obs["distances"][free].argmin()])


def suite(size: str) -> float:
    """The suite for that function: "quick", "full", or "again" after a full run has kept the baselines' rows."""
    import matchgym

    matchgym.suite(nearest_server, quick=size != "again")
    return _seconds_of(partial(matchgym.suite, nearest_server, quick=size == "quick"))


def paper(radii: str) -> float:
    """The paper's experiments on Line and Plane, with so many of its 50 radii and a tenth of its draws."""
    from matchgym.benchmark.paper import Design, run_paper

    least = Design(instances=2, noise_instances=2, radii=2, draws=2)
    with tempfile.TemporaryDirectory() as scratch:
        run_paper(f"{scratch}/least", design=least)
        return _seconds_of(partial(run_paper, f"{scratch}/timed", design=Design(radii=int(radii), draws=10)))


if __name__ == "__main__":
    print(globals()[sys.argv[1]](*sys.argv[2:]), file=sys.stderr)
