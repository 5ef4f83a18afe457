"""The one writer: users' text stays text in every format, and a page stands alone."""

import re
from html.parser import HTMLParser

import pandas as pd
import pytest

from matchgym.benchmark._runner.folder import write_settings
from matchgym.benchmark.reports import charts
from matchgym.benchmark.reports._writer import Heading, Picture, write_report

HOSTILE = '<script>"&{{ 7 * 7 }}_$'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.texts = []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def folder(tmp_path):
    write_settings(tmp_path, "bench", {"label": HOSTILE}, "matchgym bench")
    return tmp_path


def test_users_text_stays_text_on_the_page(folder):
    cells = pd.DataFrame({HOSTILE: [HOSTILE], "text": ["1.0"]})
    parts = [Heading(HOSTILE), HOSTILE, cells, Picture(b"png", HOSTILE), Picture(None, "left out")]
    write_report(folder, HOSTILE, parts, {})
    page = Page(folder / "report.html")
    assert "script" not in page.tags
    assert page.texts.count(HOSTILE) == 7
    assert page.tags.count("img") == 1
    assert not re.search(r'(src|href)="(?!data:)', (folder / "report.html").read_text(encoding="utf-8"))


def test_a_files_ending_chooses_its_format(folder):
    cells = pd.DataFrame({"policy": ["=a_b"], "ratio": ["1.2 ± 0.1"]})
    chart, _ = charts.wrapped_panels(1, 1, 1.0, 1.0)
    files = {"a.csv": cells, "a.tex": cells, "b.txt": "5%", "b.tex": "5%", "c.png": chart, "d.png": None}
    write_report(folder, "title", [], files, document=True)
    assert (folder / "a.csv").read_text(encoding="utf-8") == "policy,ratio\n'=a_b,1.2 ± 0.1\n"
    assert (folder / "a.tex").read_text().splitlines()[1:] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"policy & ratio \\",
        r"\midrule",
        r"=a\_b & 1.2 $\pm$ 0.1 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]
    assert (folder / "b.txt").read_text() == "5%\n"
    assert (folder / "b.tex").read_text() == "5\\%\n"
    assert (folder / "c.png").read_bytes().startswith(b"\x89PNG")
    assert not (folder / "d.png").exists()
    assert (folder / "paper.tex").read_text().endswith("\\input{b}\\par\n\\fitted{a}\n\\end{document}\n")
