"""`matchgym render`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import atomic_path, check_out_folder
from matchgym._runtime.text import printable
from matchgym.cli import options
from matchgym.cli.output import note, quiet_stdout
from matchgym.cli.scenario import Scenario, takes_scenario

_KINDS = (".png", ".gif")

_Seed = Annotated[
    int, typer.Option("--seed", help="Which episode to draw. `bench` plays the same one with this seed.")
]
_Round = Annotated[
    int | None,
    typer.Option("--round", metavar="T", help="Stop with request T waiting. Default: the finished episode."),
]
_Out = Annotated[
    Path, typer.Option("--out", metavar="PATH", help="A .png or .gif file, or a folder to get one of each.")
]


def _targets(out: Path, overwrite: bool) -> list[Path]:
    """The files that `--out` stands for, refused now if they could not be written later."""
    kind = "" if out.is_dir() else out.suffix.lower()
    if kind in _KINDS:
        check_out_folder(out.parent, overwrite=True)
        if out.exists() and not overwrite:
            raise InputError(f"{out} exists; choose another name with --out, or pass --overwrite")
        return [out]
    if kind[1:2].isalpha():
        raise InputError(
            f"cannot write a {kind} file; give --out a name that ends in .png or .gif, or a folder"
        )
    check_out_folder(out, overwrite=overwrite)
    return [out / f"episode{kind}" for kind in _KINDS]


@takes_scenario
def render(
    scenario: Scenario,
    policy: options.Policy = None,
    seed: _Seed = 0,
    until: _Round = None,
    out: _Out = Path("episode.png"),
    overwrite: options.Overwrite = False,
) -> None:
    """Draw one episode of a policy (parsimonious by default) beside the optimum."""
    targets = _targets(out, overwrite)
    from matchgym.benchmark._make_env import make_as_registered, raw_env
    from matchgym.benchmark._runner.progress import progress_bar
    from matchgym.benchmark.policies import resolve_policies
    from matchgym.benchmark.reports.side_by_side import Comparison
    from matchgym.core.policy import as_policy
    from matchgym.envs.render.scene import amount

    with quiet_stdout():
        named = resolve_policies(policy or ["parsimonious"])
        name, arguments = scenario.build()
        made = make_as_registered(name, **arguments)
        env = raw_env(made)
        policies = {label: as_policy(each, made) for label, each in named.items()}
        heading = f"{scenario.heading(env)}, seed {seed}"
        comparison = Comparison(env, policies, seed, heading, until)
    with ExitStack() as all_or_none:
        for target in targets:
            scratch = all_or_none.enter_context(atomic_path(target, overwrite=overwrite))
            if target.suffix.lower() == ".png":
                comparison.save_png(scratch)
            else:
                with progress_bar("frames", len(comparison.rounds)) as advance:
                    comparison.save_gif(scratch, advance=advance)
    typer.echo(f"{printable(heading)}: the whole episode")
    for label, figures in comparison.figures.items():
        cost, least, ratio = map(amount, (figures.cost, figures.optimal_cost, figures.ratio))
        typer.echo(
            f"{printable(label)}: cost {cost}, optimum {least}, ratio {ratio}, queries {figures.queries}"
        )
    note(f"Wrote {' and '.join(map(str, targets))}.")
