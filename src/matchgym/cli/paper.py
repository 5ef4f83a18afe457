"""`matchgym paper`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from matchgym.cli import options, trip_options
from matchgym.cli.output import command_line, note, print_rows

_Out = Annotated[Path, Option("--out", metavar="DIR", help="Keep the results and the report in this folder.")]
_Quick = Annotated[bool, Option("--quick", help="Under noise, try fewer radii, values of k and draws.")]
_Redraw = Annotated[
    bool, Option("--redraw", help="Play nothing, and draw the report again from the saved results.")
]
_Optimum = Annotated[str, Option(metavar="scipy|canonical", help="Which optimum the oracle predicts.")]
_Unit = Annotated[
    float, Option(help="The unit of comb-comp and comb-greedy. The paper's is 1; 0 is scale-free.")
]
_Jobs = Annotated[
    int | None,
    Option("--jobs", metavar="COUNT", help="The number of processes; by default one for each core."),
]


@trip_options.takes_choices
def paper(
    out: _Out,
    quick: _Quick = False,
    redraw: _Redraw = False,
    optimum: _Optimum = "scipy",
    unit: _Unit = 1.0,
    seed: options.Seed = 0,
    jobs: _Jobs = None,
    cluster: options.Cluster = None,
    as_json: options.Json = False,
    trips: trip_options.Trips = None,
    date: trip_options.Date = None,
    columns: trip_options.Columns = None,
    date_order: trip_options.DateOrder = None,
    encoding: trip_options.Encoding = None,
    **choices: Any,
) -> None:
    """Repeat both experiments of Shin and Vajanopath's paper, and test its findings.

    They run on Line and Plane, and on Taxi if you give --trips. The same command resumes.
    """
    from matchgym.benchmark.paper.experiments import FULL, QUICK, run_paper

    if not redraw:
        taxi = None
        if trips:
            taxi = trip_options.read_trips(trips, date, columns, date_order, encoding, **choices)
        else:
            note(
                "Taxi is left out, as there is no --trips FILE; `matchgym data download` fetches the paper's day."
            )
        if jobs is None:
            jobs = 1 if cluster else -1
        run_paper(
            out,
            taxi,
            QUICK if quick else FULL,
            optimum=optimum,
            unit=unit or None,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
            progress=True,
            command=command_line(),
        )
    from matchgym.benchmark.paper.report import report_paper

    description, verdicts = report_paper(out)
    print_rows(description, verdicts, verdicts[["finding", "env", "verdict", "evidence"]], as_json)
    note(f"Wrote {out / 'report.html'}, with the episodes, figures and tables beside it.")
