"""`matchgym sweep`."""

from typing import Annotated, Any

import typer

from matchgym._runtime.errors import InputError, one_of
from matchgym.cli import options
from matchgym.cli.output import command_line, note, print_summary, quiet_stdout
from matchgym.cli.scenario import Scenario, takes_scenario
from matchgym.envs.catalogue import short_name

Grid = Annotated[
    list[str],
    typer.Option(
        "--grid",
        metavar="NAME=VALUES",
        help="An argument of the environment and its values: separation=1..20 or noise=0,0.1. Repeatable.",
    ),
]
Draws = Annotated[int, typer.Option("--draws", help="Plays of each episode, with fresh noise each time.")]


def _parse_grid(entries: list[str]) -> dict[str, Any]:
    grid: dict[str, Any] = {}
    for entry in entries:
        name, _, values = (part.strip() for part in entry.partition("="))
        name = name.replace("-", "_")
        if not values or name in grid:
            raise InputError(
                f"cannot read --grid {entry}; give each name once, as in --grid separation=1,2,5"
            )
        grid[name] = options.values_of(f"--grid {entry}", values)
    return grid


@takes_scenario
def sweep(
    scenario: Scenario,
    grid: Grid,
    policy: options.Policy = None,
    episodes: options.Episodes = None,
    draws: Draws = 1,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    out: options.Out = None,
    as_json: options.Json = False,
    reference: options.Reference = None,
) -> None:
    """Benchmark policies over a grid of settings. With --out, the same command resumes."""
    from matchgym.benchmark import sweeps
    from matchgym.benchmark.policies import methods, resolve_policies
    from matchgym.benchmark.summary import summarize

    axes = _parse_grid(grid)
    with quiet_stdout():
        env, arguments = scenario.build(varied=axes)
        episodes = (len(arguments.get("instances", ())) or 100) if episodes is None else episodes
        policies = resolve_policies(policy or ["greedy", "permutation", "parsimonious"])
        if reference is not None:
            one_of("reference", reference, methods(policies))
        runs = sweeps.sweep(
            env,
            policies,
            axes,
            episodes,
            seed,
            draws=draws,
            out=out,
            jobs=jobs,
            cluster=cluster,
            progress=True,
            command=command_line(),
            **arguments,
        )
    summary = summarize(runs, reference=reference)
    fixed = "".join(
        f", {name} {value}" for name, value in arguments.items() if isinstance(value, str | int | float)
    )
    played = f"{episodes:,} paired episodes from seed {seed}"
    title = f"{short_name(env)}{fixed}, over {' and '.join(axes)}: cost / OPT over {played}"
    print_summary(title, summary, as_json)
    if out is not None:
        from matchgym.benchmark.reports.bench import save_sweep_report

        save_sweep_report(out, title, summary, list(axes))
        note(f"Wrote {out / 'report.html'}, with the episodes and tables beside it.")
