"""The released names of the suite and of the reports do what they did."""

import pandas as pd
import pytest

from matchgym import make_policy
from matchgym.benchmark.reports.html_page import Report, escape, write_tables
from matchgym.benchmark.reports.tables import latex_text, to_latex
from matchgym.benchmark.running.folder import write_settings
from matchgym.benchmark.suite.study import Job, compare, run_task
from matchgym.benchmark.suite.tasks import seed_of

from helpers import ROOT


@pytest.mark.parametrize("name", ["plane-20", "star-lie", "line-search"])
def test_run_task_gives_the_stored_episodes(name):
    stored = compare([ROOT / "tests/stored/suite-v1"]).episodes.query("policy == 'greedy' and task == @name")
    episodes = pd.DataFrame(run_task(Job(name, True), make_policy("greedy"), "greedy").episodes)
    assert episodes["seed"].tolist() == stored["seed"].tolist()
    assert episodes["seed"][0] == seed_of(name)
    assert episodes["ratio"].tolist() == pytest.approx(stored["ratio"].tolist())


def test_run_task_says_why_a_policy_cannot_run():
    result = run_task(Job("plane", True), make_policy("harmonic"), "harmonic")
    assert result.episodes == []
    assert "line" in result.row["note"]


def test_a_report_is_still_collected_part_by_part(tmp_path):
    cells = pd.DataFrame({"policy": ["a_b"]})
    write_settings(tmp_path, "bench", {})
    write_tables(tmp_path, cells, cells)
    report = Report("title")
    report.heading("<")
    report.paragraph("text")
    report.table(cells)
    report.figure(b"png", "caption")
    report.write(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    parts = [f"<h2>{escape('<')}</h2>", "<p>text</p>", "<td>a_b</td>", "base64,cG5n"]
    assert sorted(parts, key=page.index) == parts
    assert (tmp_path / "summary.tex").read_text() == to_latex(cells)
    assert latex_text("a_b") in to_latex(cells)
