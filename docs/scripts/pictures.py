"""Draw the pictures of episodes in the README and the manual: python docs/scripts/pictures.py"""

import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import matchgym
from matchgym.baselines import make_policy
from matchgym.benchmark.reports import Comparison
from matchgym.envs.render import _palette as palette
from matchgym.envs.render.files import write_png

IMAGES = Path(__file__).resolve().parents[1] / "images"

# The instance of docs/problem.md.
SERVERS = [0, 4, 8, 14]
REQUESTS = [3, 5, 9, 13]


def make(name, **arguments):
    return gym.make(f"matchgym/{name}-v0", **arguments).unwrapped


def compare(name, heading, policies, seed=0, **arguments):
    named = {label: make_policy(label) for label in policies}
    return Comparison(make(name, **arguments), named, seed, f"{heading}, seed {seed}")


def frame_after(env, rounds):
    """A frame of the environment after the nearest free server has served this many requests."""
    obs, _ = env.reset(seed=0)
    for _ in range(rounds):
        obs, *_ = env.step(np.where(obs["available"], obs["distances"], np.inf).argmin())
    return env.render()


def simulated_trips(path, count=4000):
    """A day of trips in an imaginary town with a busy centre."""
    rng = np.random.default_rng(0)
    starts = pd.Timestamp("2023-10-19") + pd.to_timedelta(rng.integers(0, 86_400, count), "s")
    trips = pd.DataFrame({"start": starts, "end": starts + pd.Timedelta(minutes=15)})
    for side in ("pickup", "dropoff"):
        spread = rng.choice([0.01, 0.04], (count, 1))
        trips[[f"{side}_lon", f"{side}_lat"]] = (10, 50) + spread * rng.standard_normal((count, 2))
    trips.to_csv(path, index=False)
    return matchgym.load_trips(path)


def environments():
    def frames(*envs):
        return np.hstack([frame_after(env, rounds=env.n // 2) for env in envs])

    def drawn(name, **arguments):
        return make(name, render_mode="rgb_array", **arguments)

    top = frames(drawn("Line", n=40), drawn("Plane", n=40))
    bottom = frames(drawn("City", n=100), drawn("Tree", n=40))
    write_png(IMAGES / "generated.png", np.vstack([top, bottom]), overwrite=True)

    with tempfile.TemporaryDirectory() as folder:
        taxi = drawn("Taxi", n=60, trips=simulated_trips(Path(folder, "trips.csv")))
    custom = drawn("Custom", instances=matchgym.Instance.from_points(SERVERS, REQUESTS))
    write_png(IMAGES / "own_data.png", frames(taxi, custom), overwrite=True)

    booked = compare("Booked", "Booked, n = 100, budget 5", ["greedy", "adaptive"], budget=5)
    booked.save_png(IMAGES / "booked.png", overwrite=True)


def episodes():
    still = compare("Plane", "Plane, n = 100, separation 10", ["parsimonious"], separation=10)
    still.save_png(IMAGES / "episode.png", overwrite=True)
    film = compare("Plane", "Plane, n = 24, separation 6", ["parsimonious"], seed=10, n=24, separation=6)
    film.save_gif(IMAGES / "episode.gif", overwrite=True)


def play(query_round):
    """Serve with the nearest free server, but in the round of the query with the nearest predicted one."""
    env = make("Custom", instances=matchgym.Instance.from_points(SERVERS, REQUESTS), budget=1)
    obs, _ = env.reset(seed=0)
    for round_ in range(1, 5):
        allowed = obs["available"]
        if round_ == query_round:
            obs, *_ = env.step(4)
            allowed = allowed & obs["prediction"]
        obs, *_ = env.step(np.where(allowed, obs["distances"], np.inf).argmin())
    return env


def draw_street(name, title, choices=(), waiting=0, predicted=()):
    """The street with its servers at the foot, and above it a row for each round so far."""
    rows = len(choices) + waiting
    figure = Figure((7, 1.35 + 0.42 * rows), dpi=130, layout="constrained")
    axes = figure.add_subplot(xlim=(-0.8, 14.8), ylim=(-0.9, rows + 0.7), xticks=range(15))
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.set_yticks(range(rows + 1), ["servers", *(f"round {t + 1}" for t in range(rows))])
    axes.set_xlabel("position on the street")
    axes.tick_params(left=False)
    axes.spines[["left", "top", "right"]].set_visible(False)
    for server, place in enumerate(SERVERS):
        is_used = server in choices
        axes.plot(place, 0, "o", ms=17, mfc="white" if is_used else palette.BLUE, mec=palette.BLACK, zorder=3)
        axes.text(place, 0, f"$s_{server}$", ha="center", va="center", color="black" if is_used else "white")
        if server in predicted:
            axes.plot(place, 0, "s", ms=24, mfc="none", mec=palette.GREEN, mew=2)
    for t, place in enumerate(REQUESTS[:rows], 1):
        if t > len(choices):
            axes.plot(place, t, "*", ms=17, mfc=palette.ORANGE, mec=palette.BLACK)
            continue
        server = SERVERS[choices[t - 1]]
        axes.plot([server, server], [0, t], color=palette.GREY, lw=0.8, zorder=0)
        axes.plot([place, server], [t, t], color=palette.VERMILION, lw=2.2)
        axes.plot(place, t, "^", ms=10, color=palette.VERMILION)
        axes.text((place + server) / 2, t + 0.14, abs(place - server), ha="center", color=palette.VERMILION)
    figure.savefig(IMAGES / f"problem_{name}.png")


def problem():
    greedy = play(query_round=None)
    optimum = greedy.episode.optimum()
    asking = play(query_round=2).state
    predicted = np.flatnonzero(asking.prediction)
    draw_street("start", "Round 1: a request arrives at 3", waiting=1)
    draw_street("greedy", f"greedy pays {greedy.state.cost:g}", greedy.state.choices)
    draw_street("optimum", f"The optimum pays {optimum.cost:g}", optimum.matching)
    draw_street("prediction", "Round 2: the oracle names $s_0$ and $s_1$", asking.choices[:1], 1, predicted)
    draw_street("query", f"With that one query, the policy pays {asking.cost:g}", asking.choices)


if __name__ == "__main__":
    problem()
    environments()
    episodes()
