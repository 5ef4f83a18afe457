"""`matchgym train`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from matchgym.cli import options
from matchgym.cli.output import command_line, note, print_summary, quiet_stdout
from matchgym.cli.scenario import Scenario, takes_scenario
from matchgym.core.errors import InputError
from matchgym.envs.catalogue import ADVERSARIES, short_name
from matchgym.learning import require_extra
from matchgym.learning.recipe import GENERAL_MIX, HOLDOUT, Recipe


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
    holdout: Annotated[float, Option(help="The share of trips or instances kept for the results.")] = HOLDOUT,
) -> None:
    """Train a policy with MaskablePPO, then benchmark it. The same command resumes."""
    require_extra()
    from matchgym.benchmark import training

    env: Any
    if mix:
        if replace(scenario, n=None) != Scenario():
            raise InputError("--mix brings its own environments and rules; of their options, give only --n")
        env, arguments = GENERAL_MIX, {} if scenario.n is None else {"n": scenario.n}
    else:
        with quiet_stdout():
            env, arguments = scenario.build()
        if short_name(env) in ADVERSARIES:
            note("An adversary that reacts to the policy has no hindsight: against one, only PPO runs.")
    with quiet_stdout():
        trained = training.train(
            env,
            out,
            warm_steps=warm_steps,
            steps=steps,
            n_envs=n_envs,
            learning_rate=learning_rate,
            seed=seed,
            episodes=episodes,
            holdout=holdout,
            progress=True,
            command=command_line(),
            **arguments,
        )
    title = f"Cost / OPT over {episodes:,} paired episodes, on {trained.tested_on}"
    print_summary(title, trained.summary, as_json)
    if as_json:
        note(f"{title}.")
    note(f"Wrote {out / 'report.html'}. To use the policy: matchgym bench --policy {out / 'policy.npz'}")
