"""`matchgym suite` and `matchgym compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, echo

from matchgym.cli import options, trip_options
from matchgym.cli.output import command_line, note, print_notes, print_table, quiet_stdout

if TYPE_CHECKING:
    from matchgym.benchmark.suite import Card

Reference = Annotated[
    str | None,
    Option(
        "--reference", metavar="LABEL", help="For the probability of improvement; parsimonious by default."
    ),
]
Baseline = Annotated[
    list[str] | None,
    Option(
        "--baseline", metavar="NAME", help="Play this beside greedy, in place of the usual three. Repeatable."
    ),
]


def _show(card: "Card", reference: str | None, out: Path | None, as_json: bool) -> None:
    from matchgym.benchmark.reports.tables import to_json
    from matchgym.benchmark.suite import tables

    ranking = tables.ranked(card, reference)
    if as_json:
        echo(to_json(card.tasks))
    else:
        for title, cells in (
            (
                f"The suite, version {card.version}: cost / OPT on each task",
                tables.task_cells(card, ranking, intervals=False),
            ),
            ("Scores by group", tables.group_cells(ranking)),
            ("The ranking, with 95% intervals", tables.ranking_cells(ranking)),
        ):
            print_table(title, cells, 80)
            echo()
        print_notes(tables.notes(card, ranking), 80)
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
    jobs: Annotated[int | None, Option("--jobs", help="Processes; by default one for each core.")] = None,
    cluster: options.Cluster = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Score policies on the standard tasks. With --out, the same command resumes.

    A pattern with {task} in it, such as 'runs/{task}/*/model.zip', has other models for each task.
    """
    from matchgym.benchmark.suite import run_suite

    with quiet_stdout():
        card = run_suite(
            policy,
            out=out,
            quick=quick,
            trips=trips.read(),
            baselines=baseline or None,
            reference=reference,
            jobs=(1 if cluster or quick else -1) if jobs is None else jobs,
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
    from matchgym.benchmark.suite import study

    card = study.compare(folders)
    if out is not None:
        study.save_comparison(out, card, folders, reference, overwrite=overwrite, command=command_line())
    _show(card, reference, out, as_json)
