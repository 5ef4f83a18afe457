"""`matchgym speed`."""

from typing import Annotated

from typer import Option

from matchgym._runtime.errors import whole_number
from matchgym.cli import options
from matchgym.cli.output import note, print_rows


def _duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:.3g} s"
    return f"{seconds * 1e3:.3g} ms" if seconds >= 1e-3 else f"{seconds * 1e6:.3g} µs"


def _verdict(target: float, met: bool | None) -> str:
    if met is None:
        return ""
    return f"≤ {target:.3g}, met" if met else f"≤ {target:.3g}, MISSED"


def speed(
    repeats: Annotated[int, Option(help="How often each short figure is timed; the median is shown.")] = 5,
    large: Annotated[
        bool,
        Option(
            "--large",
            help="Also time n = 10,000, the full suite and more of paper. It takes ten minutes and 2 GB.",
        ),
    ] = False,
    as_json: options.Json = False,
    growth: Annotated[
        bool,
        Option(
            "--growth", help="Also time batches of other sizes, and the suite on Dask. It takes some minutes."
        ),
    ] = False,
    against: Annotated[
        str | None,
        Option(
            metavar="PYTHON", help="Time whole commands beside the matchgym that this Python has installed."
        ),
    ] = None,
) -> None:
    """Time the environments, the algorithms and what a person waits for, each beside a peer."""
    whole_number("repeats", repeats, 1, 1000)
    from matchgym.benchmark.speed.study import measure_speed

    note("Timing, which takes some minutes. Keep the machine otherwise idle.")
    rows = measure_speed(repeats, large, growth, against)
    cells = rows[["what"]].assign(
        time=rows["seconds"].map(_duration),
        beside=(rows["peer"] + ": " + rows["peer_seconds"].map(_duration)).where(rows["peer"] != "", ""),
        ratio=rows["ratio"].map("{:.3f}".format).replace("nan", ""),
        target=list(map(_verdict, rows["target"], rows["met"])),
        remark=rows["remark"],
    )
    print_rows("Plane, n = 100, separation 10, with resets and the optimum", rows, cells, as_json)
