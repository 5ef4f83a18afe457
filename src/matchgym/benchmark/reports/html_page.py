"""Self-contained HTML reports, and the tables that go with them."""

import base64
import html
import json
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from matchgym._runtime.files import write_text
from matchgym._runtime.text import printable
from matchgym.benchmark.reports.charts import to_png
from matchgym.benchmark.reports.tables import is_numeric, to_latex, write_csv
from matchgym.benchmark.running.folder import read_settings

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 84rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .8rem; text-align: left; vertical-align: top; border-bottom: 1px solid #ddd }
th { border-bottom: 2px solid #555 }
.figure { text-align: right; white-space: nowrap }
.wide { overflow-x: auto } p { max-width: 50rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; overflow-wrap: anywhere }
figure { margin: 1rem 0 } img { max-width: 100% } figcaption { color: #555 }
pre { background: #f5f5f5; padding: 1rem; overflow-x: auto; font-size: 13px }
"""


def escape(text: object) -> str:
    """Any text as HTML."""
    return html.escape(printable(text))


class Report:
    """Collects a page from top to bottom. All text is escaped, and pictures are embedded."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        """Start a section."""
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        """Add plain text."""
        self._parts.append(f"<p>{escape(text)}</p>")

    def table(self, cells: pd.DataFrame) -> None:
        """Add a table of text cells."""
        classes = [' class="figure"' if is_numeric(cells[name]) else "" for name in cells]
        self._parts.append('<div class="wide"><table>')
        for tag, row in [
            ("th", tuple(cells.columns)),
            *(("td", row) for row in cells.itertuples(index=False)),
        ]:
            line = (
                f"<{tag}{kind}>{escape(str(cell))}</{tag}>" for kind, cell in zip(classes, row, strict=True)
            )
            self._parts.append(f"<tr>{''.join(line)}</tr>")
        self._parts.append("</table></div>")

    def figure(self, figure: Figure | bytes, caption: str) -> None:
        """Add a chart, or a PNG."""
        data, text = (
            base64.b64encode(figure if isinstance(figure, bytes) else to_png(figure)).decode(),
            escape(caption),
        )
        image = f'<img alt="{text}" src="data:image/png;base64,{data}">'
        self._parts.append(f"<figure>{image}<figcaption>{text}</figcaption></figure>")

    def write(self, folder: Path) -> None:
        """Write `report.html`, closing with the folder's settings and versions."""
        settings = html.escape(json.dumps(read_settings(folder), indent=2, ensure_ascii=False))
        closing = f"<details><summary>Settings and versions</summary><pre>{settings}</pre></details>"
        meta = '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        head = f"{meta}<title>{self._title}</title><style>{_STYLE}</style>"
        body = "\n".join([*self._parts, closing])
        page = f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
        write_text(folder / "report.html", page, overwrite=True)


def write_tables(folder: Path, figures: pd.DataFrame, cells: pd.DataFrame) -> None:
    """Write `summary.csv` with the figures in full, and `summary.tex` with the text cells."""
    write_csv(folder / "summary.csv", figures, overwrite=True)
    write_text(folder / "summary.tex", to_latex(cells), overwrite=True)
