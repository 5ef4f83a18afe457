"""The README's plot: every baseline's ratio on Plane against the number of queries it makes.

Usage: python examples/ratio_against_queries.py [EPISODES [PICTURE]]
"""

import sys

import matchgym
from matchgym.benchmark.reports import charts

episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 3
picture = sys.argv[2] if len(sys.argv) > 2 else "ratio_against_queries.png"

asking = ["parsimonious", "direct", "guarded-v1", "learned-v1", "planner", "comb-comp", "comb-greedy"]
silent = ["greedy", "robust", "permutation", "hst-greedy", "hst-reassign", "random"]
grid = {"budget": [0, 1, 2, 4, 9, 19, 49, 99]}  # With 99 queries parsimonious is ftp.
curves = matchgym.summarize(matchgym.sweep("Plane", asking, grid, episodes, progress=True))
levels = matchgym.summarize(matchgym.evaluate("Plane", silent, episodes)).set_index("policy")["ratio"]

figure, ((axes,),) = charts.panels(1, 1, width=8, height=4.2)
for number, name in enumerate(asking):
    rows = curves[curves["policy"] == name]
    charts.band(axes, rows["queries"], rows, name, number)
top = 1.7
for name, ratio in levels[levels < top].items():
    axes.axhline(ratio, color="grey", linestyle=":", linewidth=1)
    axes.annotate(name, (1.005, ratio), xycoords=("axes fraction", "data"), color="dimgrey", va="center")
above = ", ".join(f"{name} {ratio:.2f}" for name, ratio in levels[levels >= top].items())
axes.annotate(f"off the scale: {above}", (0.99, 0.97), xycoords="axes fraction", ha="right", color="dimgrey")
axes.set_xscale("symlog", linthresh=1, linscale=0.3)
axes.set_xticks(grid["budget"], map(str, grid["budget"]))
axes.set(xlim=(-0.1, 110), ylim=(0.98, top), xlabel="queries made, of 100 rounds", ylabel="mean cost / OPT")
axes.set_title(f"Plane, n = 100, perfect predictions, {episodes} episodes, 95% bands")
charts.legend_below(figure, columns=4)
charts.save_figure(picture, figure)
print(curves.pivot(index="policy", columns="budget", values="ratio").round(3))
