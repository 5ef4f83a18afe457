"""`matchgym train`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from matchgym._runtime.errors import InputError
from matchgym.cli import options
from matchgym.cli.output import command_line, note, print_summary, quiet_stdout
from matchgym.cli.scenario import Scenario, takes_scenario
from matchgym.envs.catalogue import ADVERSARIES, short_name
from matchgym.learning import require_extra
from matchgym.learning.recipe import GENERAL_MIX, HOLDOUT, Recipe


def _several(seeds: str, seed: int) -> Any:
    values = options.values_of(f"--seeds {seeds}", seeds)
    if seed or not 0 < len(values) <= 1000 or len({Recipe(seed=each).seed for each in values}) < len(values):
        raise InputError("give --seeds up to 1,000 distinct seeds, as in 0..4 or 1,5,9, and leave out --seed")
    return values


@takes_scenario
def train(
    scenario: Scenario,
    out: Annotated[Path, Option("--out", metavar="DIR", help="The run's folder.")] = Path("runs/train"),
    mix: Annotated[bool, Option("--mix", help="Train on the generated tasks behind `learned`.")] = False,
    warm_steps: Annotated[
        int, Option(help="Steps of the warm start on hindsight costs.")
    ] = Recipe.warm_steps,
    steps: Annotated[int, Option(help="Steps of PPO after it.")] = Recipe.steps,
    n_envs: Annotated[int, Option(help="Environments stepped together.")] = Recipe.n_envs,
    learning_rate: Annotated[
        float | None, Option(help="PPO's first; 3e-5, or 1e-3 with no warm start.")
    ] = None,
    episodes: Annotated[int, Option(help="Episodes of the closing benchmark.")] = 200,
    seed: Annotated[int, Option(help="The training seed.")] = 0,
    as_json: options.Json = False,
    seeds: Annotated[
        str | None, Option(metavar="0..4", help="Several seeds, each in a folder of its own.")
    ] = None,
    holdout: Annotated[float, Option(help="The share of trips or instances kept for the results.")] = HOLDOUT,
) -> None:
    """Train a policy with MaskablePPO, then benchmark it. The same command resumes."""
    require_extra()
    from matchgym.benchmark import training

    env: Any
    arguments: dict[str, Any]
    if mix:
        if replace(scenario, n=None) != Scenario():
            raise InputError("--mix brings its own environments and rules; of their options, give only --n")
        env, arguments = GENERAL_MIX, {} if scenario.n is None else {"n": scenario.n}
    else:
        with quiet_stdout():
            env, arguments = scenario.build()
        if short_name(env) in ADVERSARIES:
            note("An adversary that reacts to the policy has no hindsight: against one, only PPO runs.")
    folders = {seed: out} if seeds is None else {each: out / f"seed-{each}" for each in _several(seeds, seed)}
    recipe = {"warm_steps": warm_steps, "steps": steps, "n_envs": n_envs, "learning_rate": learning_rate}
    arguments |= {
        "episodes": episodes,
        "holdout": holdout,
        "progress": True,
        "command": command_line(),
    } | recipe
    with quiet_stdout():
        runs = [training.train(env, folder, seed=each, **arguments) for each, folder in folders.items()]
    title = f"Cost / OPT over {episodes:,} paired episodes, on {runs[0].tested_on}"
    print_summary(title, training.summarize_runs(runs), as_json)
    if as_json:
        note(f"{title}.")
    where = out if seeds is None else out / "seed-*"
    note(
        f"Wrote {where / 'report.html'}. To use the policy, add --policy '{where / 'policy.npz'}' to a bench"
    )
