"""`matchgym suite`, `matchgym compare` and `matchgym verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, echo

from matchgym.cli import options, trip_options
from matchgym.cli.output import command_line, note, print_notes, print_table, quiet_stdout

if TYPE_CHECKING:
    from matchgym.benchmark.suite import Card

#: The width of the tables where there is no terminal.
_WIDTH = 80

Reference = Annotated[
    str | None,
    Option(
        "--reference", metavar="LABEL", help="The method that P(better) refers to; parsimonious by default."
    ),
]
Baseline = Annotated[
    list[str] | None,
    Option(
        "--baseline", metavar="NAME", help="Play this beside greedy, in place of the usual three. Repeatable."
    ),
]
_Version = Annotated[
    int,
    Option(
        "--version",
        help="2 is the current suite. The default is 1, so that older commands keep their meaning.",
    ),
]
_Track = Annotated[
    str,
    Option(
        "--track",
        metavar="TRACK",
        help="'plane' gives your policies only the tasks with points in two dimensions. It needs --version 2.",
    ),
]
_Cache = Annotated[
    bool,
    Option("--cache/--no-cache", help="Keep the baselines' episodes in your cache, and play them only once."),
]
_Jobs = Annotated[int | None, Option("--jobs", help="Processes; by default one for each core.")]


def _print_card(card: "Card", reference: str | None) -> None:
    from matchgym.benchmark.suite import tables

    ranking = tables.ranked(card, reference)
    ratios = tables.task_cells(card, ranking, intervals=False)
    shown = {f"The suite, version {card.version}: cost / OPT on each task": ratios}
    for tasks, own in tables.by_track(ranking).items():
        shown[f"Scores by group, on {tasks}"] = tables.group_cells(own)
        shown[f"The ranking on {tasks}, with 95% intervals"] = tables.ranking_cells(own)
    for title, cells in shown.items():
        print_table(title, cells, _WIDTH)
        echo()
    print_notes(tables.notes(card, ranking), _WIDTH)


def _show(card: "Card", reference: str | None, out: Path | None, as_json: bool) -> None:
    from matchgym.benchmark.reports.tables import to_json

    if as_json:
        echo(to_json(card.tasks))
    else:
        _print_card(card, reference)
    if out is not None:
        note(f"Wrote {out / 'report.html'}, with the tables and LaTeX beside it.")


@trip_options.takes_trips
def suite(
    trips: trip_options.TripFiles,
    policy: options.Policy = None,
    out: options.Out = None,
    quick: Annotated[bool, Option("--quick", help="A first look in seconds; not to be quoted.")] = False,
    baseline: Baseline = None,
    reference: Reference = None,
    jobs: _Jobs = None,
    cluster: options.Cluster = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    version: _Version = 1,
    track: _Track = "general",
    cache: _Cache = True,
) -> None:
    """Score policies on the standard tasks, beside baselines. With --out, the same command resumes.

    A pattern with {task} in it, such as 'runs/{task}/*/model.zip', has other models for each task.
    """
    from matchgym.benchmark.suite import run_suite

    if jobs is None:
        jobs = 1 if cluster or quick else -1
    with quiet_stdout():
        card = run_suite(
            policy,
            version=version,
            track=track,
            out=out,
            quick=quick,
            trips=trips.read(),
            baselines=baseline or None,
            reference=reference,
            cache=cache,
            jobs=jobs,
            cluster=cluster,
            overwrite=overwrite,
            progress=True,
            command=command_line(),
        )
    _show(card, reference, out, as_json)


def compare(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Folders that `matchgym suite` wrote.")],
    reference: Reference = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Rank saved results of the suite together, without playing them again."""
    from matchgym._runtime.errors import one_of
    from matchgym.benchmark.suite import _saved

    card = _saved.compare(folders)
    one_of("reference", reference or "greedy", card.methods)
    if out is not None:
        _saved.save_comparison(out, card, folders, reference, overwrite=overwrite, command=command_line())
    _show(card, reference, out, as_json)


def verify(
    row: Annotated[Path, Argument(metavar="ROW", help="A file from the rows/ that `matchgym suite` wrote.")],
    policy: options.Policy = None,
    jobs: _Jobs = None,
) -> None:
    """Check a row of the leaderboard by playing its policy again. The exit status is 1 if a figure differs.

    A baseline's row needs no --policy.
    """
    from matchgym.benchmark.suite import _verification

    with quiet_stdout():
        differences = _verification.verify(
            row, policy or None, jobs=-1 if jobs is None else jobs, progress=True
        )
    if differences.empty:
        echo("The row is right: playing again gave every one of its figures.")
        return
    print_table("The row is wrong: playing again gave other figures.", differences.fillna("none").map(str))
    raise Exit(1)
