"""`matchgym.train`: a training run with its learning curve and its closing benchmark."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from matchgym._runtime.errors import InputError, one_of
from matchgym._runtime.files import PathLike
from matchgym.baselines.learned import Learned, LearnedV2, _v1, _v2
from matchgym.benchmark._environments import resolve_env, with_files_read
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.folder import EPISODES, SETTINGS, owned
from matchgym.benchmark._runner.progress import progress_bar
from matchgym.benchmark.evaluation import evaluate, first_episodes
from matchgym.benchmark.holdout import hold_out
from matchgym.benchmark.reports import charts
from matchgym.benchmark.reports._writer import Heading, Part, Picture, write_file, write_report
from matchgym.benchmark.reports.tables import summary_cells
from matchgym.benchmark.summary import summarize
from matchgym.envs.catalogue import short_name
from matchgym.learning import require_extra
from matchgym.learning.recipe import GENERAL_MIX, HOLDOUT, MIX_TESTS, VALIDATION_SEEDS, Recipe, TrainingTask

if TYPE_CHECKING:
    from matchgym.learning._fitting.trainer import TrainerV2
    from matchgym.learning.trainer import Trainer

AnyTrainer: TypeAlias = "Trainer | TrainerV2"

#: In place of an environment, this stands for the generated tasks behind a network's shipped weights.
MIX = "mix"
_CHECKPOINTS = 12
_STEPS_OF_V2 = 300_000
# Each network that can be trained: its policy, and the baselines of its closing benchmark.
_POLICIES: dict[str, Any] = {"learned": Learned, "learned-v2": LearnedV2}
_RIVALS = {"learned": ["greedy", "parsimonious"], "learned-v2": ["greedy", "parsimonious", "adaptive"]}


@dataclass(frozen=True, eq=False)
class Trained:
    """A finished run.

    Attributes:
        policy: the trained policy.
        curve: its mean ratio on validation seeds, at each checkpoint.
        runs: the episodes of the closing benchmark.
        summary: their summary.
        tested_on: in words, which episodes the curve and the benchmark are of.
    """

    policy: Learned | LearnedV2
    curve: pd.DataFrame
    runs: pd.DataFrame
    summary: pd.DataFrame
    tested_on: str = ""


def train(
    env: Any,
    out: PathLike,
    *,
    network: str = "learned",
    start_from: PathLike | None = None,
    warm_steps: int | None = None,
    steps: int | None = None,
    n_envs: int | None = None,
    learning_rate: float | None = None,
    seed: int = 0,
    episodes: int = 200,
    progress: bool = False,
    command: str = "",
    holdout: float = HOLDOUT,
    **arguments: Any,
) -> Trained:
    """Train one of this package's networks, and then benchmark it. It needs the `train` extra.

    Args:
        env: whatever `evaluate` takes as an environment. Or several tasks to train on together, each
            `(env, arguments)`. Or "mix", for the generated tasks behind the network's shipped weights.
        out: the run's folder. Calling again with the same settings resumes from its last checkpoint.
        network: "learned-v2", the newest, which also learns when to ask; or "learned", the first.
        start_from: for `learned-v2`, the weights to start from: "learned-v2" (the default), "learned-v1", or a file.
        warm_steps: for `learned`, the steps of the warm start; 200,000 by default.
        steps: for `learned-v2`, the requests to serve in training; 300,000 by default. For `learned`, the steps of
            PPO after the warm start; 100,000 by default.
        n_envs: for `learned`, the environments that are stepped together; 64 by default.
        learning_rate: the first, which falls to 0.
        seed: the training seed.
        episodes: for each task in the closing benchmark, and in all for each point of the curve.
        progress: show a bar on standard error.
        command: a note, kept in the weights, on how the run was started.
        holdout: the share of trips (the latest) or instances (the last) that is kept for the curve and the
            closing benchmark. Where that leaves too few to play, half is.
        **arguments: for the environment, or for all of them.
    """
    recipe = _recipe(network, warm_steps, steps, n_envs, learning_rate, seed)
    first_episodes(episodes, 0)
    require_extra()
    tasks = _tasks(env, network, arguments)
    splits = [hold_out(task, holdout) for task in tasks]
    training = [split.training for split in splits]
    tests = [split.test for split in splits]
    settings = {"tasks": tasks, **asdict(recipe), "episodes": episodes, "grid": ["task"]}
    if any(split.training is not split.test for split in splits):
        settings["holdout"] = holdout

    if network == "learned":
        if start_from is not None:
            raise InputError("learned always starts untrained; start_from is for the network learned-v2")
        make_trainer = _trainer_of_learned(training, recipe)
    else:
        start = _starting_weights(start_from)
        settings |= {"network": network, "start_from": start.fingerprint, "mix": env == MIX}
        make_trainer = _trainer_of_v2([] if env == MIX else training, start, recipe)

    folder = Path(out)
    with owned(folder, "train", settings, command):
        with closing(make_trainer(folder)) as trainer:
            _run(trainer, partial(_validate, _POLICIES[network], tests, episodes), folder, command, progress)
        policy = _POLICIES[network](folder / "policy.npz")
        runs = _closing_benchmark(policy, _RIVALS[network], tests, episodes)
        parquet.write(folder / EPISODES, runs)
        tested_on = "; ".join(dict.fromkeys(split.tested_on for split in splits))
        trained = Trained(policy, pd.DataFrame(trainer.curve), runs, summarize(runs), tested_on)
        _write_report(folder, trained)
    return trained


def _recipe(
    network: str, warm_steps: int | None, steps: int | None, n_envs: int | None, rate: float | None, seed: int
) -> Recipe:
    if one_of("network", network, _POLICIES) == "learned":
        sizes = {"warm_steps": warm_steps, "steps": steps, "n_envs": n_envs}
        given = {name: size for name, size in sizes.items() if size is not None}
        return Recipe(**given, learning_rate=rate, seed=seed)
    if warm_steps is not None or n_envs is not None:
        raise InputError(
            f"{network} trains in one phase, an episode at a time; leave out warm_steps and n_envs"
        )
    return Recipe(0, _STEPS_OF_V2 if steps is None else steps, 1, rate, seed)


def _tasks(env: Any, network: str, arguments: dict[str, Any]) -> list[TrainingTask]:
    if env == MIX and network == "learned":
        env = GENERAL_MIX
    elif env == MIX:
        if arguments:
            raise InputError(
                f"the mix of {network} draws its own sizes and rules; leave out {', '.join(arguments)}"
            )
        env = MIX_TESTS
    given = env if isinstance(env, list | tuple) else [(env, {})]
    if not given:
        raise InputError("there is no task to train on; give an environment")
    tasks = []
    for thing, own in given:
        # A built-in name stays as it was given, since the settings of saved runs have it so.
        name = resolve_env(thing)
        if isinstance(thing, str) and name == f"matchgym/{thing}-v0":
            name = thing
        tasks.append((name, with_files_read(name, own | arguments)))
    return tasks


def _starting_weights(start_from: PathLike | None) -> _v1.WeightsV1:
    shipped: dict[object, Path] = {None: _v2.SHIPPED, "learned-v2": _v2.SHIPPED, "learned-v1": _v1.SHIPPED}
    path = shipped.get(start_from) or Path(str(start_from))
    kind = _v1.WeightsV1 if _v1.WeightsV1.is_in(path) else _v2.WeightsV2
    return kind.load(path)


def _trainer_of_learned(tasks: list[TrainingTask], recipe: Recipe) -> Callable[[Path], AnyTrainer]:
    from matchgym.learning.trainer import Trainer, training_env

    env = training_env(tasks, recipe.n_envs)
    if recipe.steps == 0 and not env.has_hindsight:
        raise InputError("an adversary has no hindsight for a warm start; give steps above 0")
    return partial(Trainer, env, recipe)


def _trainer_of_v2(
    tasks: list[TrainingTask], start: _v1.WeightsV1, recipe: Recipe
) -> Callable[[Path], AnyTrainer]:
    from matchgym.learning._fitting.trainer import TrainerV2

    return partial(TrainerV2, [make_env(env, **arguments) for env, arguments in tasks], start, recipe)


def _run(
    trainer: AnyTrainer, validate: Callable[[Any], float], folder: Path, command: str, shown: bool
) -> None:
    """Train to the end, with a checkpoint and a point of the curve now and then."""

    def checkpoint() -> None:
        weights = trainer.weights(command)
        trainer.record(validate(weights))
        if trainer.steps_done == trainer.warm_steps > 0:
            weights.save(folder / "warm_start.npz", overwrite=True)
        trainer.save()

    if not trainer.curve:
        checkpoint()
    rounds = trainer.total_steps // trainer.round_size
    interval = max(rounds // _CHECKPOINTS, 1) * trainer.round_size
    with progress_bar("steps", trainer.total_steps, shown) as advance:
        advance(trainer.steps_done)
        while trainer.steps_done < trainer.total_steps:
            trainer.train_round()
            advance(trainer.round_size)
            ends_a_phase = trainer.steps_done in (trainer.warm_steps, trainer.total_steps)
            if ends_a_phase or trainer.steps_done % interval == 0:
                checkpoint()
    trainer.weights(command).save(folder / "policy.npz", overwrite=True)


def _validate(policy_class: Any, tasks: list[TrainingTask], episodes: int, weights: Any) -> float:
    """The mean ratio on validation seeds, with the price of the queries, averaged over the tasks."""
    each = math.ceil(episodes / len(tasks))
    tables = [evaluate(env, policy_class(weights), each, VALIDATION_SEEDS, **given) for env, given in tasks]
    return float(np.mean([runs.get("priced_ratio", runs["ratio"]).mean() for runs in tables]))


def _closing_benchmark(
    policy: Any, rivals: list[str], tasks: list[TrainingTask], episodes: int
) -> pd.DataFrame:
    policies = {"trained": policy} | {name: name for name in rivals}
    labels = [_label(task) for task in tasks]
    tables = []
    for i, (env, arguments) in enumerate(tasks):
        label = labels[i] if labels.count(labels[i]) == 1 else f"{labels[i]} #{i}"
        tables.append(evaluate(env, policies, episodes, 0, **arguments).assign(task=label))
    runs = pd.concat(tables, ignore_index=True)
    runs.attrs["grid"] = ["task"]
    return runs


def _label(task: TrainingTask) -> str:
    env, arguments = task
    plain = [f"{name} {value}" for name, value in arguments.items() if isinstance(value, str | float | int)]
    return ", ".join([short_name(resolve_env(env)), *plain])


def _write_report(folder: Path, trained: Trained) -> None:
    curve = trained.curve
    figure, (axes,) = charts.wrapped_panels(1, 1, width=6.0)
    for number, phase in enumerate(curve["phase"][1:].unique()):
        is_in_phase = curve["phase"] == phase
        points = curve[is_in_phase | is_in_phase.shift(-1, fill_value=False)]
        axes.plot(points["steps"], points["ratio"], label=phase, **charts.series_style(number))
    axes.set(xlabel="environment steps", ylabel="mean cost / OPT")
    charts.legend_below(figure)
    cells = summary_cells(trained.summary)
    page: list[Part] = [
        Picture(figure, "The deterministic policy on validation seeds, averaged over the tasks."),
        Heading("The closing benchmark"),
        f"On {trained.tested_on}.",
        cells,
    ]
    tables = {"curve.csv": curve, "summary.csv": trained.summary, "summary.tex": cells}
    write_report(folder, "A training run", page, tables)


def summarize_runs(runs: Sequence[Trained]) -> pd.DataFrame:
    """One summary of the closing benchmarks of several seeds, which count as the runs of one method."""
    first, *others = (each.runs for each in runs)
    tables = [first, *(table[table["policy"] == "trained"] for table in others)]
    numbered = [table.assign(run=run) for run, table in enumerate(tables)]
    return summarize(pd.concat(numbered, ignore_index=True), by="task")


def save_summary_of_runs(folder: Path, summary: pd.DataFrame) -> Path:
    """Write that summary as CSV and LaTeX beside the seeds' folders, and return the CSV file."""
    stem = "seeds" if (folder / SETTINGS).exists() else "summary"  # Another run's summary stays.
    write_file(folder / f"{stem}.tex", summary_cells(summary))
    write_file(folder / f"{stem}.csv", summary)
    return folder / f"{stem}.csv"
