"""`matchgym.train`: a training run with its learning curve and its closing benchmark."""

import operator
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from matchgym._runtime.errors import InputError, non_negative
from matchgym._runtime.files import PathLike
from matchgym.baselines.learned import Learned
from matchgym.benchmark.evaluation import evaluate, first_episodes
from matchgym.benchmark.holdout import hold_out
from matchgym.benchmark.reports import charts
from matchgym.benchmark.reports.html_page import Report, write_tables
from matchgym.benchmark.reports.tables import summary_cells, write_csv
from matchgym.benchmark.running import parquet
from matchgym.benchmark.running.folder import EPISODES, owned
from matchgym.benchmark.running.progress import progress_bar
from matchgym.benchmark.running.settings import with_files_read
from matchgym.benchmark.summary import summarize
from matchgym.envs.catalogue import env_id, short_name
from matchgym.learning import require_extra
from matchgym.learning.recipe import HOLDOUT, VALIDATION_SEEDS, Recipe, TrainingTask

if TYPE_CHECKING:
    from matchgym.learning.trainer import Trainer

_CHECKPOINTS = 12


@dataclass(frozen=True, eq=False)
class Trained:
    """A finished run: the policy, the validation curve, and the closing benchmark with its summary.

    `tested_on` says in words which episodes the curve and the benchmark are of.
    """

    policy: Learned
    curve: pd.DataFrame
    runs: pd.DataFrame
    summary: pd.DataFrame
    tested_on: str = ""


def summarize_runs(runs: Sequence[Trained]) -> pd.DataFrame:
    """One summary of the closing benchmarks of several seeds, which count as the runs of one method."""
    own = [
        each.runs[(each.runs["policy"] == "trained") | (run == 0)].assign(run=run)
        for run, each in enumerate(runs)
    ]
    return summarize(pd.concat(own, ignore_index=True), by="task")


def _label(task: TrainingTask) -> str:
    plain = [f"{name} {value}" for name, value in task[1].items() if isinstance(value, str | float | int)]
    return ", ".join([short_name(env_id(task[0])), *plain])


def _run(
    trainer: "Trainer", tasks: list[TrainingTask], folder: Path, episodes: int, command: str, shown: bool
) -> None:
    def checkpoint() -> None:
        policy, each = Learned(trainer.weights(command)), -(-episodes // len(tasks))
        played = [evaluate(env, policy, each, VALIDATION_SEEDS, **given) for env, given in tasks]
        trainer.record(float(np.mean([runs.get("priced_ratio", runs["ratio"]).mean() for runs in played])))
        if trainer.steps_done == trainer.warm_steps > 0:
            policy.weights.save(folder / "warm_start.npz", overwrite=True)
        trainer.save()

    if not trainer.curve:
        checkpoint()
    between = max(trainer.total_steps // trainer.round_size // _CHECKPOINTS, 1) * trainer.round_size
    with progress_bar("steps", trainer.total_steps, shown) as advance:
        advance(trainer.steps_done)
        while trainer.steps_done < trainer.total_steps:
            trainer.train_round()
            advance(trainer.round_size)
            if trainer.steps_done % between == 0 or trainer.steps_done in (
                trainer.warm_steps,
                trainer.total_steps,
            ):
                checkpoint()
    trainer.weights(command).save(folder / "policy.npz", overwrite=True)


def _closing_benchmark(policy: Learned, tasks: list[TrainingTask], episodes: int) -> pd.DataFrame:
    rivals = {"trained": policy, "greedy": "greedy", "parsimonious": "parsimonious"}
    labels = [_label(task) for task in tasks]
    tables = [
        evaluate(name, rivals, episodes, 0, **own).assign(
            task=label if labels.count(label) == 1 else f"{label} #{i}"
        )
        for i, (label, (name, own)) in enumerate(zip(labels, tasks, strict=True))
    ]
    runs = pd.concat(tables, ignore_index=True)
    runs.attrs["grid"] = ["task"]
    return runs


def _write_report(folder: Path, trained: Trained) -> None:
    curve, cells = trained.curve, summary_cells(trained.summary)
    write_csv(folder / "curve.csv", curve, overwrite=True)
    write_tables(folder, trained.summary, cells)
    figure, ((axes,),) = charts.panels(1, 1, 6.0)
    for number, phase in enumerate(("warm start", "PPO")):
        own = curve["phase"] == phase
        if own.any():
            points = curve[own | own.shift(-1, fill_value=False)]
            axes.plot(points["steps"], points["ratio"], label=phase, **charts.series_style(number))
    axes.set(xlabel="environment steps", ylabel="mean cost / OPT")
    charts.legend_below(figure)
    report = Report("A training run")
    report.figure(figure, "The deterministic policy on validation seeds, averaged over the tasks.")
    report.heading("The closing benchmark")
    report.paragraph(f"On {trained.tested_on}.")
    report.table(cells)
    report.write(folder)


def train(
    env: str | Sequence[TrainingTask],
    out: PathLike,
    *,
    warm_steps: int = Recipe.warm_steps,
    steps: int = Recipe.steps,
    n_envs: int = Recipe.n_envs,
    learning_rate: float | None = None,
    seed: int = 0,
    episodes: int = 200,
    progress: bool = False,
    command: str = "",
    holdout: float = HOLDOUT,
    **arguments: Any,
) -> Trained:
    """Train the scoring network, then benchmark it against `greedy` and `parsimonious`.

    Args:
        env: an id or a short name; or several tasks to train on together, each `(name, arguments)`.
        out: the run's folder. Calling again with the same settings resumes from its last checkpoint.
        warm_steps, steps, n_envs, learning_rate, seed: see `Recipe`.
        episodes: for each task in the closing benchmark, and in all for each point of the curve.
        command: a note, kept in the weights, on how the run was started.
        holdout: the share of trips (the latest) or instances (the last) that is kept for the curve and the
            closing benchmark. Where that leaves too few to play, half is.
        arguments: for the environment, or for all of them.
    """
    recipe = Recipe(warm_steps, steps, n_envs, learning_rate, seed)
    first_episodes(episodes, 0)
    if non_negative("holdout", holdout) >= 1:
        raise InputError(f"holdout is {holdout}; give a share below 1")
    require_extra()
    from matchgym.learning.trainer import Trainer, training_env

    given = [(env, {})] if isinstance(env, str) else env
    tasks = [(name, with_files_read(name, own | arguments)) for name, own in given]
    if not tasks:
        raise InputError("there is no task to train on; give an environment")
    training, tests, words = (
        list(part) for part in zip(*(hold_out(task, holdout) for task in tasks), strict=True)
    )
    batched, folder = training_env(training, recipe.n_envs), Path(out)
    if steps == 0 and not batched.has_hindsight:
        raise InputError("an adversary has no hindsight for a warm start; give steps above 0")
    settings = {"tasks": tasks, **asdict(recipe), "episodes": episodes, "grid": ["task"]}
    with owned(
        folder,
        "train",
        settings | ({} if all(map(operator.is_, training, tasks)) else {"holdout": holdout}),
        command,
    ):
        trainer = Trainer(batched, recipe, folder)
        try:
            _run(trainer, tests, folder, episodes, command, progress)
        finally:
            trainer.close()
        policy = Learned(folder / "policy.npz")
        runs = _closing_benchmark(policy, tests, episodes)
        parquet.write(folder / EPISODES, runs)
        tested_on = "; ".join(dict.fromkeys(words))
        trained = Trained(policy, pd.DataFrame(trainer.curve), runs, summarize(runs), tested_on)
        _write_report(folder, trained)
    return trained
