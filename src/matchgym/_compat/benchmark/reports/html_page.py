"""A page used to be collected part by part. `write_report` now takes the list of its parts."""

import html
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from matchgym._runtime.text import printable
from matchgym.benchmark.reports._writer import Heading, Part, Picture, write_file, write_report
from matchgym.benchmark.reports.charts import to_png


def escape(text: object) -> str:
    return html.escape(printable(text))


class Report:
    def __init__(self, title: str) -> None:
        self._title = title
        self._page: list[Part] = []

    def heading(self, text: str) -> None:
        self._page.append(Heading(text))

    def paragraph(self, text: str) -> None:
        self._page.append(str(text))

    def table(self, cells: pd.DataFrame) -> None:
        self._page.append(cells.copy())

    def figure(self, figure: Figure | bytes, caption: str) -> None:
        self._page.append(Picture(figure if isinstance(figure, bytes) else to_png(figure), caption))

    def write(self, folder: Path) -> None:
        write_report(folder, self._title, self._page, {})


def write_tables(folder: Path, figures: pd.DataFrame, cells: pd.DataFrame) -> None:
    write_file(folder / "summary.csv", figures)
    write_file(folder / "summary.tex", cells)
