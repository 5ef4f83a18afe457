"""Writes the tables and the picture of docs/leaderboard.md, from the rows in docs/leaderboard-rows/.

Usage: python docs/scripts/leaderboard.py [FOLDER]

With a folder it first plays the rows of every baseline, and trains and plays the learners of the examples. What
the folder holds is not done again, and the rows that others have submitted stay.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

from matchgym._runtime.user_files import load_object
from matchgym.baselines import BASELINES
from matchgym.benchmark.reports import charts
from matchgym.benchmark.reports.tables import interval_cells, rounded
from matchgym.benchmark.suite import SUITES, run_suite, tables
from matchgym.benchmark.suite._rows import load_row
from matchgym.benchmark.suite.report import groups_figure

DOCS = Path(__file__).parents[1]
ROWS = DOCS / "leaderboard-rows"
SUITE = SUITES[2]
EXAMPLES = DOCS.parent / "examples"
#: Each learner's example, that example's first argument, and the file that it saves for a training seed.
LEARNERS = {
    "PPO": ("plain_sb3.py", 500_000, "runs/ppo-{seed}/model.zip"),
    "PPO on the timing view": ("when_to_ask.py", 1_000_000, "runs/timing-{seed}/model.zip"),
    "geometry network": ("geometry_network.py", 1600, "runs/geometry-{seed}/network.pt"),
}
TRAINING_SEEDS = (0, 1, 2)
#: The script writes what stands between these lines of the page.
START = "<!-- The tables from here on are written by docs/scripts/leaderboard.py. -->\n"
END = "<!-- End of the written tables. -->\n"
TASKS_IN_A_TABLE = 8


def trained(folder, label, seed):
    example, length, saved = LEARNERS[label]
    path = folder / saved.format(seed=seed)
    if not path.exists():
        subprocess.run([sys.executable, EXAMPLES / example, str(length), str(seed)], cwd=folder, check=True)
    if path.suffix == ".zip":
        return path
    import torch

    network = load_object(f"{EXAMPLES / example}:Network")()
    network.load_state_dict(torch.load(path))
    return network


def play_rows(out, policies, baselines):
    if not (out / "episodes.parquet").exists():
        run_suite(policies, version=SUITE.version, baselines=baselines, out=out, jobs=-1, progress=True)
    shutil.copytree(out / "rows", ROWS, dirs_exist_ok=True)


def play(folder):
    play_rows(folder / "baselines", None, BASELINES)
    for label in LEARNERS:
        runs = [trained(folder, label, seed) for seed in TRAINING_SEEDS]
        play_rows(folder / label, {label: runs}, [])


def load_rows():
    rows = {}
    for path in sorted(ROWS.glob("*.json")):
        row = load_row(path)
        if row["suite"] != str(SUITE.version):
            sys.exit(
                f"{path} is of version {row['suite']} of the suite; play version {SUITE.version} in full"
            )
        if rows.setdefault(row["policy"], row) is not row:
            sys.exit(f"{path} has the label {row['policy']}, which another row has too")
    return list(rows.values())


def ranking_of(rows, track):
    records = [
        {
            "policy": row["policy"] + (" (per task)" if row["per_task"] else ""),
            "runs": row["runs"],
            **row["tracks"][track],
        }
        for row in rows
        if track in row["tracks"]
    ]
    return pd.DataFrame(records).sort_values("score", ascending=False, kind="stable", ignore_index=True)


def plain(text):
    """A submitted text, such that Markdown shows it as it is."""
    return "".join(f"&#{ord(sign)};" if sign in "\\`*_[]<>&|$\n" else sign for sign in str(text))


def markdown(cells):
    lines = [cells.columns, ["---"] * len(cells.columns), *cells.map(plain).to_numpy()]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def track_section(rows, track):
    ranking = ranking_of(rows, track)
    cells = ranking[["policy", "runs"]].assign(
        score=interval_cells(ranking, "score", 2), IQM=interval_cells(ranking, "iqm", 2)
    )
    section = [f"## The {track} track\n", markdown(cells.merge(tables.group_cells(ranking)))]
    for row in rows:
        missing = {name: row["skipped"][name] for name in SUITE.tracks[track] if name in row["skipped"]}
        if missing:
            section.append(plain(tables.why_unranked(row["policy"], track, missing)) + "\n")
    return section


def ratios_section(rows):
    def rank(row):
        return -row["tracks"].get("plane", {}).get("score", -2)

    ratios = pd.DataFrame({row["policy"]: row["ratios"] for row in sorted(rows, key=rank)}).T
    cells = ratios[SUITE.scored].astype(float).map(lambda ratio: rounded(ratio, 3 if ratio < 10 else 1))
    section = [
        "## Mean cost / OPT on each task\n",
        "The ratios on `city-priced` and `booked-priced` include the price of the queries. A dash is a task that\n"
        "the policy did not run.\n",
    ]
    for start in range(0, len(SUITE.scored), TASKS_IN_A_TABLE):
        section.append(markdown(cells.iloc[:, start : start + TASKS_IN_A_TABLE].reset_index(names="policy")))
    return section


def tables_of(rows):
    return "\n".join([*track_section(rows, "general"), *track_section(rows, "plane"), *ratios_section(rows)])


if __name__ == "__main__":
    if sys.argv[1:]:
        play(Path(sys.argv[1]))
    rows = load_rows()
    page = DOCS / "leaderboard.md"
    before, _, rest = page.read_text(encoding="utf-8").partition(START)
    after = rest.partition(END)[2]
    page.write_text(f"{before}{START}\n{tables_of(rows)}\n{END}{after}", encoding="utf-8")
    charts.save_figure(
        DOCS / "images/leaderboard.png", groups_figure(ranking_of(rows, "general")), overwrite=True
    )
