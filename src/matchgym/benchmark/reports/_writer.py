"""The one writer of reports. A study lists what its page shows and which files go beside it.

The layout of the page and of the LaTeX is in `templates/`. Text is escaped and pictures are embedded, so a
page stands alone.
"""

import base64
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from matchgym._runtime.files import write_text
from matchgym._runtime.text import printable
from matchgym.benchmark._runner.folder import read_settings
from matchgym.benchmark.reports._latex import latex_text
from matchgym.benchmark.reports.charts import save_figure, to_png
from matchgym.benchmark.reports.tables import is_numeric, write_csv


class Heading(NamedTuple):
    """The title of a section of the page."""

    text: str


class Picture(NamedTuple):
    """A chart or a PNG, with its caption. The page leaves out a picture whose image is None."""

    image: Figure | bytes | None
    caption: str

    def as_base64(self) -> str:
        assert self.image is not None
        png = self.image if isinstance(self.image, bytes) else to_png(self.image)
        return base64.b64encode(png).decode()


#: A part of a page. A string is a paragraph, and a data frame is a table of text cells.
Part: TypeAlias = Heading | Picture | str | pd.DataFrame
#: What a file beside the page is made from. For None no file is written.
Content: TypeAlias = pd.DataFrame | Figure | str | None


def _numeric_columns(cells: pd.DataFrame) -> list[bool]:
    return [is_numeric(column) for _, column in cells.items()]


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=jinja2.select_autoescape(["html"]),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters.update(printable=printable, latex=latex_text, numeric_columns=_numeric_columns)
_TEMPLATES.tests["heading"] = lambda part: isinstance(part, Heading)
_TEMPLATES.tests["picture"] = lambda part: isinstance(part, Picture)


def to_latex(cells: pd.DataFrame) -> str:
    """Text cells as a LaTeX `tabular`, which needs the booktabs package."""
    alignment = "".join("r" if numeric else "l" for numeric in _numeric_columns(cells))
    return _TEMPLATES.get_template("table.tex").render(cells=cells, alignment=alignment)


def write_file(path: Path, content: Content) -> None:
    """Write a table, a chart or a paragraph, in the format that the path's ending names."""
    is_latex = path.suffix == ".tex"
    if isinstance(content, Figure):
        save_figure(path, content, overwrite=True)
    elif isinstance(content, str):
        text = latex_text(content) if is_latex else content
        write_text(path, f"{text}\n", overwrite=True)
    elif content is not None and is_latex:
        write_text(path, to_latex(content), overwrite=True)
    elif content is not None:
        write_csv(path, content, overwrite=True)


def _latex_document(files: Mapping[str, Content]) -> str:
    latex = {Path(name).stem: content for name, content in files.items() if name.endswith(".tex")}
    return _TEMPLATES.get_template("document.tex").render(
        paragraphs=[name for name, content in latex.items() if isinstance(content, str)],
        tables=[name for name, content in latex.items() if isinstance(content, pd.DataFrame)],
    )


def write_report(
    folder: Path, title: str, page: Iterable[Part], files: Mapping[str, Content], *, document: bool = False
) -> None:
    """Write `report.html` and the files beside it, over those of an earlier report.

    Args:
        folder: a folder of results that the caller owns. The page closes with its `settings.json`.
        title: the page's title.
        page: its parts, from top to bottom.
        files: the content of each file, by name. A data frame makes a `.csv`, or a `.tex` table if it holds
            text cells. A chart makes a `.png` or a `.pdf`, and a paragraph a `.txt` or a `.tex`.
        document: also write `paper.tex`, which compiles to all the `.tex` files together.
    """
    for name, content in files.items():
        write_file(folder / name, content)
    if document:
        write_text(folder / "paper.tex", _latex_document(files), overwrite=True)
    html = _TEMPLATES.get_template("page.html").render(
        title=title,
        page=[part for part in page if not (isinstance(part, Picture) and part.image is None)],
        settings=json.dumps(read_settings(folder), indent=2, ensure_ascii=False),
    )
    write_text(folder / "report.html", html, overwrite=True)
