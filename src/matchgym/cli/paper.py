"""`matchgym paper`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from matchgym.cli import options, trip_options
from matchgym.cli.output import command_line, note, print_rows


@trip_options.takes_choices
def paper(
    out: Annotated[Path, Option("--out", metavar="DIR", help="A folder for the results and the report.")],
    quick: Annotated[bool, Option("--quick", help="Fewer radii, values of k and draws under noise.")] = False,
    redraw: Annotated[
        bool, Option("--redraw", help="Only draw the report again from saved results.")
    ] = False,
    optimum: Annotated[str, Option(metavar="scipy|canonical", help="Which optimum is predicted.")] = "scipy",
    unit: Annotated[float, Option(help="The combinations' unit; 0 is the scale-free one.")] = 1.0,
    seed: options.Seed = 0,
    jobs: Annotated[int | None, Option("--jobs", help="Processes; by default one for each core.")] = None,
    cluster: options.Cluster = None,
    as_json: options.Json = False,
    trips: trip_options.Trips = None,
    date: trip_options.Date = None,
    columns: trip_options.Columns = None,
    date_order: trip_options.DateOrder = None,
    encoding: trip_options.Encoding = None,
    **choices: Any,
) -> None:
    """Run both experiments of the paper, and test its findings. The same command resumes."""
    from matchgym.benchmark.paper.experiments import FULL, QUICK, run_paper

    if not redraw:
        if not trips:
            note(
                "Taxi is left out, as there is no --trips FILE; `matchgym data download` fetches the paper's day."
            )
        run_paper(
            out,
            trip_options.read_trips(trips, date, columns, date_order, encoding, **choices) if trips else None,
            QUICK if quick else FULL,
            optimum=optimum,
            unit=unit or None,
            seed=seed,
            jobs=(1 if cluster else -1) if jobs is None else jobs,
            cluster=cluster,
            progress=True,
            command=command_line(),
        )
    from matchgym.benchmark.paper.report import report_paper

    description, verdicts = report_paper(out)
    print_rows(description, verdicts, verdicts[["finding", "env", "verdict", "evidence"]], as_json)
    note(f"Wrote {out / 'report.html'}, with the episodes, figures and tables beside it.")
