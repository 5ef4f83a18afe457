"""Writes docs/leaderboard.md: the suite for every baseline, and for the learners that learners.py trains.

Usage: python docs/scripts/leaderboard.py FOLDER. It resumes, and what the folder holds is not played again.
"""

import subprocess
import sys
from pathlib import Path

from matchgym.baselines import BASELINES
from matchgym.benchmark.suite import compare, run_suite, tables

LEARNERS = {"ppo": "PPO", "ppo-defaults": "PPO, defaults", "dqn": "DQN", "a2c": "A2C"}
HEAD = """# Leaderboard

Version {version} of the [suite](suite.md), written by `python docs/scripts/leaderboard.py runs/leaderboard`, which
takes about half an hour on two cores. The learners are Stable-Baselines3's, [trained](training.md#learners-tried)
on `plane-k10` alone. A score is 0 for `greedy` and 1 for the optimum or the lower bound; P(better) is against
`parsimonious`. Intervals are 95%, and cover training seeds where there are several runs. A task that a policy
cannot run counts as −1.
"""


def markdown(cells):
    rows = [list(cells.columns), ["---"] * len(cells.columns), *cells.to_numpy().tolist()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    out, docs = Path(sys.argv[1]), Path(__file__).parents[1]
    if not all((out / name).exists() for name in LEARNERS):
        subprocess.run([sys.executable, docs / "scripts/learners.py", out], check=True)
    if not (out / "suite/episodes.parquet").exists():
        models = {label: f"{out / name}/*/model.zip" for name, label in LEARNERS.items()}
        run_suite(models, baselines=BASELINES, out=out / "suite", jobs=-1, progress=True)
    card = compare([out / "suite"])
    ranking = tables.ranked(card, None)
    ratios = tables.task_cells(card, ranking, intervals=False).set_index("task").T.replace("cannot run", "–")
    parts = [
        HEAD.format(version=card.version),
        markdown(tables.ranking_cells(ranking).merge(tables.group_cells(ranking))),
    ]
    parts.append(
        "## Mean cost / OPT\n\n`city-priced` includes the price of queries. A dash is a task that it cannot run.\n"
    )
    parts += [
        markdown(ratios.iloc[:, some].reset_index(names="policy"))
        for some in (slice(9), slice(9, 17), slice(17, None))
    ]
    (docs / "leaderboard.md").write_text("\n".join(parts), encoding="utf-8")
