"""`matchgym speed`."""

from typing import Annotated

from typer import Option

from matchgym._runtime.errors import whole_number
from matchgym.cli import options
from matchgym.cli.output import note, print_rows


def _duration(seconds: float) -> str:
    scale, unit = next(
        pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= pair[0] or pair[1] == "µs"
    )
    return f"{seconds / scale:.3g} {unit}"


def speed(
    repeats: Annotated[int, Option(help="Timed runs of each; the median is shown.")] = 5,
    large: Annotated[
        bool, Option("--large", help="Also n = 10,000, which takes a minute or two and 2 GB.")
    ] = False,
    as_json: options.Json = False,
    growth: Annotated[
        bool, Option("--growth", help="Also other sizes, and the suite on Dask; some minutes.")
    ] = False,
    against: Annotated[
        str | None,
        Option(metavar="PYTHON", help="Also time whole commands beside the matchgym of this Python."),
    ] = None,
) -> None:
    """Time the environments and algorithms, each beside a peer."""
    whole_number("repeats", repeats, 1, 1000)
    from matchgym.benchmark.speed.study import measure_speed

    note("Timing; keep the machine otherwise idle.")
    rows = measure_speed(repeats, large, growth, against)
    cells = rows[["what"]].assign(
        time=rows["seconds"].map(_duration),
        beside=(rows["peer"] + ": " + rows["peer_seconds"].map(_duration)).where(rows["peer"] != "", ""),
        ratio=rows["ratio"].map("{:.3f}".format).replace("nan", ""),
        target=[
            "" if met is None else f"≤ {target:.3g}, {'met' if met else 'MISSED'}"
            for target, met in zip(rows["target"], rows["met"], strict=True)
        ],
        remark=rows["remark"],
    )
    print_rows("Plane, n = 100, separation 10, with resets and the optimum", rows, cells, as_json)
