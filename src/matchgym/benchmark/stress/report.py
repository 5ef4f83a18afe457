"""What `stress --out` writes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from matchgym._runtime.text import printable
from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.folder import EPISODES, write_settings
from matchgym.benchmark.reports._writer import Content, Heading, Part, Picture, write_report
from matchgym.benchmark.reports.tables import number
from matchgym.benchmark.stress._figures import audit_figure, growth_figure
from matchgym.benchmark.stress._figures import bounds_figure as bounds_figure
from matchgym.benchmark.stress._figures import errors_figure as errors_figure
from matchgym.benchmark.stress._verdict import VERDICT
from matchgym.benchmark.stress._worst import save_worst as save_worst
from matchgym.benchmark.stress.table import TITLE, adversary_name, stress_cells, stress_notes
from matchgym.benchmark.stress.trial import LARGEST_SAVED_STAR

_METHOD = (
    "The ratio is the mean of cost / OPT, with Student's 95% interval where episodes differ. The lower "
    "bound is what the adversary provably forces on the policy; the upper bound is the policy's own "
    "guarantee at the OPT and η of the episodes played. StarBudget, StarSeparation and Chase react to the policy's "
    "moves, so they do not bound a randomised policy's competitive ratio against sequences fixed beforehand. "
    "A search's row measures the worst instance that it found, on fresh seeds. LineSearch, PlaneSearch and "
    "LieSearch are quick looks at a small n."
)
_CAPTION = (
    "Mean ratios with 95% bands. At the values on the axis, the shaded region is out of reach on average "
    "for every policy that the theorem covers. Dotted lines are the policies' own upper bounds, "
    "where they fit the scale."
)
_ERRORS_CAPTION = (
    "The worst instance that LieSearch found under each of five caps on η / OPT. A policy that never asks stays at 0, "
    "and an infinite ratio is in errors.csv only."
)
_REPLAYING = (
    "To replay one with its rule and predictions, run: matchgym bench --instances FILE. "
    f"Stars with n above {LARGEST_SAVED_STAR:,} are too large to save."
)
_GROWTH_CAPTION = (
    "The worst instance that ChaseSearch found at each n. Each panel has the scales on which one kind of growth is "
    "a straight line. A search can miss, so the true worst case may grow faster."
)
_AUDITING = (
    "Theorem 3.1 of the paper makes a parsimonious algorithm of any subroutine that is adherent and strongly "
    "competitive. With OPT_t the cheapest way to serve the first t requests, the adherence is the cheapest matching "
    "of those requests with the servers used, over OPT_t. The prefix ratio is the cost so far over OPT_t. Both were "
    "measured in every round of the worst instance of each row, for the policies that made no query. A figure "
    "with ± ? is a randomised policy's mean over a few plays, and a rare costly play can move it far."
)
_AUDIT_CAPTION = (
    "The adherence of a subroutine should level off. A line that leaves the picture keeps rising."
)


def _audit_cells(audits: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for policy, own in audits.groupby("policy", sort=False):
        row = {"policy": policy}
        for column, title in (("adherence", "adherence"), ("prefix_ratio", "prefix ratio")):
            worst = own.iloc[int(own[column].argmax())]
            row[title] = number(worst[column]) + (" ± ?" if worst["plays"] > 1 else "")
            row[f"{title} on"] = f"{adversary_name(worst)}, round {worst['round']}"
        rows.append(row)
    return pd.DataFrame(rows)


class Findings(NamedTuple):
    """What a report shows of the worst instances: the verdict, their growth with n, their audits and pictures."""

    verdict: list[str]
    growth: pd.DataFrame
    audits: pd.DataFrame
    pictures: Mapping[str, bytes]


def save_stress(
    folder: Path,
    summary: pd.DataFrame,
    curves: pd.DataFrame,
    runs: pd.DataFrame,
    settings: Mapping[str, Any],
    command: str | None,
    errors: pd.DataFrame | None = None,
    *,
    findings: Findings | None = None,
) -> None:
    """Write the episodes, settings, tables, plot and report. The caller owns the folder."""
    write_settings(folder, "stress", settings, command)
    parquet.write(folder / EPISODES, runs)
    cells = stress_cells(summary)
    page: list[Part] = [Heading("The table"), _METHOD, cells, *stress_notes(summary)]
    files: dict[str, Content] = {"summary.csv": summary, "summary.tex": cells, "curves.csv": curves}
    if findings is not None:
        page[:0] = [Heading("The verdict"), VERDICT, *findings.verdict]
        if findings.pictures:
            page.append(Heading("The worst episodes"))
            page += [Picture(png, caption) for caption, png in findings.pictures.items()]
        files["verdict.txt"] = "\n".join(map(printable, findings.verdict))
        if figure := growth_figure(findings.growth):
            page += [Heading("Against n"), Picture(figure, _GROWTH_CAPTION)]
            files |= {"growth.csv": findings.growth, "growth.png": figure}
        if not findings.audits.empty:
            figure = audit_figure(findings.audits, summary)
            page += [Heading("As a subroutine"), _AUDITING, _audit_cells(findings.audits)]
            page.append(Picture(figure, _AUDIT_CAPTION))
            files |= {"audit.csv": findings.audits, "audit.png": figure}
    if figure := bounds_figure(curves):
        page += [Heading("Against k and B"), Picture(figure, _CAPTION)]
        files["bounds.png"] = figure
    if errors is not None and (figure := errors_figure(errors)):
        page += [Heading("Against false predictions"), Picture(figure, _ERRORS_CAPTION)]
        files |= {"errors.csv": errors, "errors.png": figure}
    saved = summary.dropna(subset="worst_file")
    listing = {
        "policy": saved["policy"],
        "ratio": saved["ratio_max"].map(number),
        "file": saved["worst_file"],
    }
    page += [Heading("The worst sequences"), _REPLAYING, pd.DataFrame(listing)]
    write_report(folder, f"Stress test: {TITLE}", page, files)
