"""The plots and tables of docs/results.md that take more than one command.

Usage: python docs/scripts/results.py spare | online | errors | guarded TRIPS
"""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import matchgym
from matchgym.benchmark.reports import charts

IMAGES = Path(__file__).parents[1] / "images"
N = 100
ERROR_SIZES = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.5]


def draw_lines(axes, rows, x, policies, title, label):
    """A line with its 95% band for each policy."""
    for number, name in enumerate(policies):
        own = rows[rows["policy"] == name].sort_values(x)
        charts.band(axes, own[x], own, name, number)
    axes.set(title=title, xlabel=label)


def save(figure, name, label="mean cost / OPT", columns=5):
    figure.axes[0].set_ylabel(label)
    charts.legend_below(figure, columns)
    charts.save_figure(IMAGES / name, figure, overwrite=True)


def spare():
    """The ratio against the number of spare servers."""
    policies = ["greedy", "parsimonious", "direct", "guarded-v1"]
    grid = {"rounds": [100, 95, 90, 85, 80, 70, 60, 50, 40, 30]}
    figure, (panels,) = charts.panels(1, 2, 4.6)
    for axes, env in zip(panels, ("Line", "Plane"), strict=True):
        runs = matchgym.sweep(env, policies, grid, 1000, separation=10)
        rows = matchgym.summarize(runs, reference="greedy")
        rows["spare"] = N - rows["rounds"]
        draw_lines(axes, rows, "spare", policies, f"{env}, separation 10", "spare servers, of 100")
        over_greedy = rows.pivot(index="spare", columns="policy", values=["difference", "difference_high"])
        print(env, over_greedy.round(3), sep="\n")
    save(figure, "spare_servers.png")


def online():
    """Each baseline's cost over that of the best online policy."""
    policies = [
        "online-optimum",
        "learned-v1",
        "planner",
        "learned",
        "greedy",
        "robust",
        "permutation",
        "soar",
    ]
    sizes = [4, 8, 12, 16]
    runs = matchgym.sweep("Uniform", policies, {"n": sizes}, 500)

    # With the online optimum's cost in OPT's place, the ratio of means is the distance from it.
    best = runs[runs["policy"] == "online-optimum"].set_index(["n", "seed"])["cost"].rename("online")
    runs = runs.assign(optimal_cost=runs.join(best, on=["n", "seed"])["online"])
    rows = matchgym.summarize(runs, by="n")
    print(rows.pivot(index="policy", columns="n", values=["ratio_of_means", "ratio"]).round(3))

    for end in ("", "_low", "_high"):
        rows[f"ratio{end}"] = rows[f"ratio_of_means{end}"]
    figure, ((axes,),) = charts.panels(1, 1, 7.5, 3.8)
    draw_lines(axes, rows, "n", policies, "Uniform in the square, no queries", "n")
    axes.set_xticks(sizes)
    save(figure, "online_optimum.png", "mean cost / that of online-optimum")


def draw_errors(panels, env, kind, label):
    """The ratio against the size of one kind of error: a panel for k = 1, and one for k = 10."""
    policies = ["learned-v1", "guarded-v1", "learned", "guarded", "direct", "greedy"]
    grid = {kind: [0, *ERROR_SIZES[1:]], "separation": [1, 10]}
    rows = matchgym.summarize(matchgym.sweep(env, policies, grid, 150))
    for axes, (k, own) in zip(panels, rows.groupby("separation"), strict=True):
        draw_lines(axes, own, kind, policies, f"{env}, k = {k}", label)
        axes.set_xscale("symlog", linthresh=0.02, linscale=0.35)
        axes.set(xlim=(-0.005, 1.8), ylim=(0.98, 1.9))
        axes.minorticks_off()
        axes.set_xticks([0, 0.02, 0.1, 0.5, 1.5], ["0", "0.02", "0.1", "0.5", "1.5"])
    ratios = rows.pivot(index=list(grid), columns="policy", values="ratio")
    over_greedy = ratios.div(ratios["greedy"], axis=0)
    print(env, kind, "the most over greedy", over_greedy.max().round(3).to_dict())


def errors():
    """The ratio against the size of fresh errors and of lasting ones."""
    figure, panels = charts.panels(2, 4, 3.0, 2.8)
    for row, env in zip(panels, ("Line", "Plane"), strict=True):
        draw_errors(row[:2], env, "noise", "fresh, ρ")
        draw_errors(row[2:], env, "forecast_noise", "lasting, σ")
    panels[1, 0].set_ylabel("mean cost / OPT")
    save(figure, "prediction_errors.png", columns=6)


#: Other predictors, which no constant was chosen on: each forecasts the requests from the true ones.
FORECASTS = {
    "shifted": lambda requests, rng: requests + 0.5 * requests.std(axis=0),
    "mirrored": lambda requests, rng: 2 * requests.mean(axis=0) - requests,
    "late": lambda requests, rng: np.roll(requests, 10, axis=0),
    "shuffled": lambda requests, rng: rng.permutation(requests),
    "right, then shuffled": lambda requests, rng: np.concatenate(
        [requests[:40], rng.permutation(requests[40:])]
    ),
    "outliers": lambda requests, rng: np.where(rng.random((N, 1)) < 0.2, rng.permutation(requests), requests),
}


def with_forecast(env, data, forecast, count):
    """The first episodes' instances, each with recorded predictions from the optimum of the forecast."""
    made = gym.make(f"matchgym/{env}-v0", **data).unwrapped
    rng = np.random.default_rng(0)
    for seed in range(count):
        made.reset(seed=seed)
        instance = made.episode.instance
        _, servers = linear_sum_assignment(cdist(forecast(instance.requests, rng), instance.servers))
        yield instance.recorded(predictions={round_: servers[:round_] for round_ in range(1, N)})


def worst_for_guarded(env, grid, **arguments):
    """Over the grid and four separations, the most of guarded-v1's mean ratio over the better of its two parts'."""
    grid = {"separation": [1, 5, 10, 20]} | grid
    runs = matchgym.sweep(env, ["guarded-v1", "direct", "greedy"], grid, 100, **arguments)
    ratios = runs.groupby([*grid, "policy"])["ratio"].mean().unstack()
    return (ratios["guarded-v1"] / ratios[["direct", "greedy"]].min(axis=1)).max()


def guarded(trips):
    """The table of guarded-v1 under every kind of error."""
    table = {}
    for env in ("Line", "Plane", "City", "Taxi"):
        data = {"trips": matchgym.load_trips(trips)} if env == "Taxi" else {}
        sizes = np.array(ERROR_SIZES) * (0.2 if env == "Taxi" else 1)
        column = {"perfect": worst_for_guarded(env, {}, **data)}
        for kind in ("noise", "forecast_noise"):
            column[kind] = worst_for_guarded(env, {kind: sizes}, **data)
        for kind, forecast in FORECASTS.items():
            column[kind] = worst_for_guarded(
                "Custom", {}, instances=list(with_forecast(env, data, forecast, 100))
            )
        table[env] = column
    print(pd.DataFrame(table).round(3))


if __name__ == "__main__":
    pd.options.display.width = 200
    pd.options.display.max_columns = 20
    commands = {"spare": spare, "online": online, "errors": errors, "guarded": guarded}
    commands[sys.argv[1]](*sys.argv[2:])
