"""Draw docs/images/ratio_against_budget.png: what the timing of queries is worth.

Usage: python docs/scripts/ratio_against_budget.py TRIPS_FILE

Both policies are `direct` over `greedy`. One asks at a steady pace and the other when it is surprised.
"""

import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import matchgym

IMAGE = Path(__file__).parents[1] / "images" / "ratio_against_budget.png"
POLICIES = {"steady pace": "direct(greedy)", "adaptive": "adaptive"}
COLOURS = {"steady pace": "#0072B2", "adaptive": "#D55E00"}
BUDGETS = [0, 1, 2, 3, 5, 9, 14, 19]
EPISODES = 400
SEED = 900_000  # No constant of `adaptive` was chosen on these seeds.


def measure(env, **arguments):
    """A row for each budget and policy, with the paired difference to the steady pace."""
    runs = matchgym.sweep(env, POLICIES, {"budget": BUDGETS}, EPISODES, SEED, **arguments)
    return matchgym.summarize(runs, reference="steady pace")


def draw(summaries):
    """A panel for each workload, with the 95% intervals as bands."""
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels = figure.subplots(1, len(summaries), sharey=True)
    for panel, (title, summary) in zip(panels, summaries.items(), strict=True):
        for label, colour in COLOURS.items():
            rows = summary[summary["policy"] == label].sort_values("budget")
            panel.plot(rows["budget"], rows["ratio"], "o-", color=colour, markersize=4, label=label)
            panel.fill_between(
                rows["budget"], rows["ratio_low"], rows["ratio_high"], color=colour, alpha=0.2, lw=0
            )
        panel.set(title=title, xlabel="budget B", xticks=BUDGETS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(axis="y", alpha=0.3)
    panels[0].set(ylabel="mean cost / OPT", ylim=(0.98, None))
    panels[0].legend(frameon=False)
    figure.savefig(IMAGE, dpi=130)


def main(trips):
    summaries = {
        "Booked": measure("Booked"),
        "Plane": measure("Plane"),
        "Taxi, one real day": measure("Taxi", trips=matchgym.load_trips(trips)),
    }
    draw(summaries)
    columns = ["budget", "policy", "ratio", "difference_low", "difference_high", "queries"]
    print(pd.concat(summaries)[columns].round(3).to_string())


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
