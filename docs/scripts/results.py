"""The plots and tables of docs/results.md that take more than one command.

Usage: python docs/scripts/results.py spare | online | errors | guarded [TRIPS]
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


def lines(axes, rows, x, policies, title, label):
    for number, name in enumerate(policies):
        own = rows[rows["policy"] == name].sort_values(x)
        charts.band(axes, own[x], own, name, number)
    axes.set(title=title, xlabel=label)


def save(figure, name, label="mean cost / OPT", columns=5):
    figure.axes[0].set_ylabel(label)
    charts.legend_below(figure, columns)
    charts.save_figure(IMAGES / name, figure, overwrite=True)


def spare():
    policies, rounds = (
        ["greedy", "parsimonious", "direct", "guarded-v1"],
        [100, 95, 90, 85, 80, 70, 60, 50, 40, 30],
    )
    figure, (panels,) = charts.panels(1, 2, 4.6)
    for axes, env in zip(panels, ("Line", "Plane"), strict=True):
        runs = matchgym.sweep(env, policies, {"rounds": rounds}, 1000, separation=10)
        rows = matchgym.summarize(runs, reference="greedy").assign(spare=lambda rows: 100 - rows["rounds"])
        lines(axes, rows, "spare", policies, f"{env}, separation 10", "spare servers, of 100")
        print(
            env,
            rows.pivot(index="spare", columns="policy", values=["difference", "difference_high"]).round(3),
            sep="\n",
        )
    save(figure, "spare_servers.png")


def online():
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
    runs = matchgym.sweep("Uniform", policies, {"n": [4, 8, 12, 16]}, 500)
    optimum = runs[runs["policy"] == "online-optimum"].set_index(["n", "seed"])["cost"].rename("online")
    # With the online optimum's cost in OPT's place, the ratio of means is the distance from it.
    rows = matchgym.summarize(
        runs.assign(optimal_cost=runs.join(optimum, on=["n", "seed"])["online"]), by="n"
    )
    print(rows.pivot(index="policy", columns="n", values=["ratio_of_means", "ratio"]).round(3))
    rows = rows.assign(**{f"ratio{end}": rows[f"ratio_of_means{end}"] for end in ("", "_low", "_high")})
    figure, ((axes,),) = charts.panels(1, 1, 7.5, 3.8)
    lines(axes, rows, "n", policies, "Uniform in the square, no queries", "n")
    axes.set_xticks([4, 8, 12, 16])
    save(figure, "online_optimum.png", "mean cost / that of online-optimum")


def errors():
    policies = ["learned-v1", "guarded-v1", "learned", "guarded", "direct", "greedy"]
    figure, grid = charts.panels(2, 4, 3.0, 2.8)
    for panels, env in zip(grid, ("Line", "Plane"), strict=True):
        for pair, (kind, sign) in zip(
            (panels[:2], panels[2:]), (("noise", "fresh, ρ"), ("forecast_noise", "lasting, σ")), strict=True
        ):
            sizes = {kind: [0, 0.02, 0.05, 0.1, 0.2, 0.5, 1.5], "separation": [1, 10]}
            rows = matchgym.summarize(matchgym.sweep(env, policies, sizes, 150))
            for axes, (k, own) in zip(pair, rows.groupby("separation"), strict=True):
                lines(axes, own, kind, policies, f"{env}, k = {k}", sign)
                axes.set_xscale("symlog", linthresh=0.02, linscale=0.35)
                axes.set(xlim=(-0.005, 1.8), ylim=(0.98, 1.9))
                axes.minorticks_off()
                axes.set_xticks([0, 0.02, 0.1, 0.5, 1.5], ["0", "0.02", "0.1", "0.5", "1.5"])
            table = rows.pivot(index=list(sizes), columns="policy", values="ratio")
            print(
                env, kind, "the most over greedy", table.div(table["greedy"], axis=0).max().round(3).to_dict()
            )
    grid[1, 0].set_ylabel("mean cost / OPT")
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
    "outliers": lambda requests, rng: np.where(
        rng.random((100, 1)) < 0.2, rng.permutation(requests), requests
    ),
}


def forecast_by(env, data, forecast, count):
    made, rng = gym.make(f"matchgym/{env}-v0", **data).unwrapped, np.random.default_rng(0)
    for seed in range(count):
        made.reset(seed=seed)
        instance = made.episode.instance
        order = linear_sum_assignment(cdist(forecast(instance.requests, rng), instance.servers))[1]
        yield instance.recorded(predictions={t: order[:t] for t in range(1, 100)})


def guarded(trips):
    def worst(runs):
        table = runs.groupby([*runs.attrs["grid"], "policy"])["ratio"].mean().unstack()
        return (table["guarded-v1"] / table[["direct", "greedy"]].min(axis=1)).max()

    policies, ks, found = ["guarded-v1", "direct", "greedy"], {"separation": [1, 5, 10, 20]}, {}
    for env, data in (
        ("Line", {}),
        ("Plane", {}),
        ("City", {}),
        ("Taxi", {"trips": matchgym.load_trips(trips)}),
    ):
        sizes = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.5]) * (0.2 if data else 1)
        grids = {
            "perfect": ks,
            "noise": ks | {"noise": sizes},
            "forecast_noise": ks | {"forecast_noise": sizes},
        }
        found[env] = {
            kind: worst(matchgym.sweep(env, policies, grid, 100, **data)) for kind, grid in grids.items()
        }
        for kind, forecast in FORECASTS.items():
            instances = list(forecast_by(env, data, forecast, 100))
            found[env][kind] = worst(matchgym.sweep("Custom", policies, ks, 100, instances=instances))
    print(pd.DataFrame(found).round(3))


if __name__ == "__main__":
    pd.options.display.width, pd.options.display.max_columns = 200, 20
    {"spare": spare, "online": online, "errors": errors, "guarded": guarded}[sys.argv[1]](*sys.argv[2:])
