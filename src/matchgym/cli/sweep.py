"""`matchgym sweep`."""

from typing import Annotated, Any

import typer

from matchgym._runtime.errors import one_of
from matchgym.cli import options
from matchgym.cli._readers import READERS
from matchgym.cli.output import command_line, note, print_summary, quiet_stdout
from matchgym.cli.scenario import Scenario, default_episodes, takes_scenario
from matchgym.envs.catalogue import short_name

Grid = Annotated[
    list[str],
    typer.Option(
        "--grid",
        metavar="NAME=VALUES",
        help="An argument of the environment and its values, such as separation=1..20 or noise=0,0.1. "
        "Write points with colons, as in start=0.1:0.2,0.5:0.4. Repeatable.",
    ),
]
Draws = Annotated[
    int,
    typer.Option(
        "--draws", metavar="COUNT", help="How often each episode is played, with fresh noise each time."
    ),
]


def _axis(name: str, text: str) -> Any:
    """The values of one argument. Those that have to be read keep what was typed as their label."""
    from matchgym.benchmark import sweeps

    values = options.values_of(f"--grid {name}={text}", text)
    if name not in READERS:
        return values
    return sweeps.Labelled({value: None if value is None else READERS[name](str(value)) for value in values})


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
    """Rank policies at every point of a grid of settings.

    The default policies are greedy, permutation and parsimonious. With --out, the same command resumes.
    """
    from matchgym.benchmark import sweeps
    from matchgym.benchmark.policies import methods, resolve_policies
    from matchgym.benchmark.summary import summarize

    typed = options.assignments("--grid", grid, "separation=1,2,5")
    with quiet_stdout():
        axes = {name: _axis(name, text) for name, text in typed.items()}
        env, arguments = scenario.build(varied=axes)
        if episodes is None:
            episodes = default_episodes(arguments)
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
