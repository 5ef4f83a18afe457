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
from matchgym.learning.recipe import HOLDOUT, Recipe

_NETWORK = "learned-v2, the newest network, which also learns when to ask; or learned, the first."
_START_FROM = "For learned-v2, the weights to start from: learned-v2 (the default), learned-v1 or a file."
_STEPS = "For learned-v2, the requests to serve (300,000). For learned, the steps of PPO (100,000)."
_RATE = "The first learning rate: 1e-3, or 3e-5 for PPO after a warm start."


@takes_scenario
def train(
    scenario: Scenario,
    out: Annotated[Path, Option("--out", metavar="DIR", help="The run's folder.")] = Path("runs/train"),
    mix: Annotated[
        bool, Option("--mix", help="Train on the generated tasks behind the shipped weights.")
    ] = False,
    warm_steps: Annotated[
        int | None, Option(help="For learned, the steps of the warm start (200,000).")
    ] = None,
    steps: Annotated[int | None, Option(help=_STEPS)] = None,
    n_envs: Annotated[int | None, Option(help="For learned, the environments stepped together (64).")] = None,
    learning_rate: Annotated[float | None, Option(help=_RATE)] = None,
    episodes: Annotated[int, Option(help="Episodes of the closing benchmark.")] = 200,
    seed: Annotated[int, Option(help="The training seed.")] = 0,
    as_json: options.Json = False,
    seeds: Annotated[
        str | None, Option(metavar="0..4", help="Several seeds, each in a folder of its own.")
    ] = None,
    holdout: Annotated[float, Option(help="The share of trips or instances kept for the results.")] = HOLDOUT,
    network: Annotated[str, Option(metavar="NAME", help=_NETWORK)] = "learned",
    start_from: Annotated[str | None, Option(metavar="WEIGHTS", help=_START_FROM)] = None,
) -> None:
    """Train one of matchgym's networks, then benchmark it. The same command resumes."""
    require_extra()
    from matchgym.benchmark import training

    env, arguments = _mix(scenario) if mix else _environment(scenario, network)
    folders = {seed: out} if seeds is None else {each: out / f"seed-{each}" for each in _several(seeds, seed)}
    if network == "learned":
        note("This trains the first network, learned. For the newest, add --network learned-v2.")
    with quiet_stdout():
        runs = [
            training.train(
                env,
                folder,
                network=network,
                start_from=start_from,
                warm_steps=warm_steps,
                steps=steps,
                n_envs=n_envs,
                learning_rate=learning_rate,
                seed=each,
                episodes=episodes,
                progress=True,
                command=command_line(),
                holdout=holdout,
                **arguments,
            )
            for each, folder in folders.items()
        ]

    summary = training.summarize_runs(runs)
    where = out
    if seeds is not None:
        where = out / "seed-*"
        note(f"Wrote the table of all seeds to {training.save_summary_of_runs(out, summary)}.")
    title = f"Cost / OPT over {episodes:,} paired episodes, on {runs[0].tested_on}"
    print_summary(title, summary, as_json)
    if as_json:
        note(f"{title}.")
    note(
        f"Wrote {where / 'report.html'}. To use the policy, add --policy '{where / 'policy.npz'}' to a bench"
    )


def _mix(scenario: Scenario) -> tuple[str, dict[str, Any]]:
    if replace(scenario, n=None) != Scenario():
        raise InputError("--mix brings its own environments and rules; of their options, give only --n")
    return "mix", {} if scenario.n is None else {"n": scenario.n}


def _environment(scenario: Scenario, network: str) -> tuple[str, dict[str, Any]]:
    with quiet_stdout():
        env, arguments = scenario.build()
    if network == "learned" and short_name(env) in ADVERSARIES:
        note("An adversary that reacts to the policy has no hindsight: against one, only PPO runs.")
    return env, arguments


def _several(seeds: str, seed: int) -> list[int]:
    values = [Recipe(seed=each).seed for each in options.values_of(f"--seeds {seeds}", seeds)[:1001]]
    if seed or not 0 < len(values) <= 1000 or len(set(values)) < len(values):
        raise InputError("give --seeds up to 1,000 distinct seeds, as in 0..4 or 1,5,9, and leave out --seed")
    return values
