"""A stress test's result in words: the cells of its table, and the notes that go under it."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from matchgym.benchmark.reports.tables import number, with_interval
from matchgym.benchmark.stress.plan import ERROR_CAP, SEARCHES
from matchgym.core.rules import QueryRule

TITLE = "cost / OPT against the adversaries, beside the proven bounds"


def rows_of(frame: pd.DataFrame) -> list[Any]:
    """The rows, each with its columns as attributes and its place as `Index`."""
    return list(frame.itertuples())


def adversary_name(row: Any) -> str:
    """The adversary of a row of the summary, with its lies."""
    lies = {0: "", 1: " (1 lie)"}.get(row.lies, f" ({row.lies} lies)")
    return f"{row.adversary}{lies}"


def _rule(row: Any) -> str:
    limits = (row.separation, row.budget, row.cooldown)
    return str(QueryRule(*(None if pd.isna(limit) else int(limit) for limit in limits)))


def _in_doubt(row: Any) -> bool:
    return isinstance(getattr(row, "doubt", None), str)


def ratio_cell(row: Any, decimals: int = 3) -> str:
    """A row's mean ratio, with its interval if its episodes differ."""
    if _in_doubt(row):
        return f"{number(row.ratio, decimals)} ± ?"
    varies = row.ratio_high > row.ratio * (1 + 1e-9)
    return with_interval(row.ratio, row.ratio_high, decimals) if varies else number(row.ratio, decimals)


def _theorem(row: Any) -> str:
    if pd.isna(row.theorem):
        return "skipped" if row.skipped else "none"
    scope = {"on average": " (mean)", "in every episode": ""}.get(row.holds, f" ({row.holds})")
    return f"{row.theorem}{scope}"


def stress_cells(summary: pd.DataFrame) -> pd.DataFrame:
    """What `stress` returned, as text. η and invalid actions show if there are any."""
    rows = rows_of(summary)
    cells = pd.DataFrame({"adversary": map(adversary_name, rows), "n": map(str, summary["n"])})
    cells["rule"] = list(map(_rule, rows))
    cells["policy"] = list(summary["policy"])
    cells["ratio (95%)"] = list(map(ratio_cell, rows))
    cells["lower bound"] = list(map(number, summary["lower_bound"]))
    cells["upper bound"] = list(map(number, summary["upper_bound"]))
    cells["theorem"] = list(map(_theorem, rows))
    for title, name in (("η", "prediction_error"), ("invalid actions", "invalid_actions")):
        if summary[name].any():
            cells[title] = [number(value, 1) for value in summary[name]]
    return cells


def brief_cells(summary: pd.DataFrame) -> pd.DataFrame:
    """The same for a terminal of 80 columns. `settings_notes` has what is left out."""
    cells = stress_cells(summary).drop(columns=["n", "rule", "theorem"])
    cells["adversary"] = [
        f"{row.adversary}+{row.lies}" if row.lies else row.adversary for row in rows_of(summary)
    ]
    return cells.rename(columns={"lower bound": "at least", "upper bound": "at most"})


def settings_notes(summary: pd.DataFrame) -> list[str]:
    """Each adversary's size and rule, and the theorem behind its bound."""
    notes = []
    for name, group in summary.groupby(brief_cells(summary)["adversary"].to_numpy(), sort=False):
        rows = rows_of(group)
        first = rows[0]
        parts = [f"n = {first.n}", _rule(first)]
        if first.lies:
            parts.append(f"{first.lies} false answer(s)")
        if first.adversary in SEARCHES:
            parts.append("a quick look")
        if first.adversary == "LieSearch":
            parts.append(f"false answers up to η = {ERROR_CAP:g}·OPT")
        parts += dict.fromkeys(_theorem(row) for row in rows if pd.notna(row.theorem))
        notes.append(f"{name}: {', '.join(parts)}.")
    return notes


def _listed(names: Iterable[str], joint: str = ", ") -> str:
    return joint.join(dict.fromkeys(names))


def refutations(summary: pd.DataFrame) -> list[Any]:
    """The rows with an episode below a lower bound that was stated for every episode."""
    broken = summary.reindex(columns=["lower_bound_broken"])["lower_bound_broken"]
    return rows_of(summary[broken.fillna(0) > 0])


def stress_notes(summary: pd.DataFrame) -> list[str]:
    """Broken guarantees, the reasons for skips and missing bounds, and each policy's guarantee."""
    notes = [
        f"{row.policy} broke its own guarantee on {adversary_name(row)}, "
        f"in {row.guarantee_broken} of {row.episodes} episodes."
        for row in rows_of(summary[summary["guarantee_broken"].fillna(0) > 0])
    ]
    notes += [
        f"The lower bound that {adversary_name(row)} states is false: {row.policy} stayed below it "
        f"in {row.lower_bound_broken} of {row.episodes} episodes."
        for row in refutations(summary)
    ]
    for (skipped, reason), group in summary.groupby(["skipped", "note"], sort=False):
        places = _listed(map(adversary_name, group.itertuples()), " and ")
        start = "Skipped" if skipped else "No lower bound for"
        notes.append(f"{start} {_listed(group['policy'])} on {places}: {reason}.")
    notes += [
        f"{row.policy} on {adversary_name(row)}: {row.doubt}." for row in rows_of(summary) if _in_doubt(row)
    ]
    if "remark" in summary:
        for _, group in summary.groupby(["policy", "remark"], sort=False):
            rows = rows_of(group)
            notes.append(
                f"{rows[0].policy} on {_listed(map(adversary_name, rows), ' and ')}: {rows[0].remark}."
            )
    for policy, group in summary.dropna(subset="guarantee").groupby("policy", sort=False):
        notes.append(f"The upper bound of {policy} is cost ≤ {_listed(group['guarantee'], '; ')}.")
    if (summary["holds"] == "on average").any():
        notes.append(
            "A bound marked (mean) is on the expectation. For a policy that meets it, the sample's mean is "
            "often below it, and now and then the whole interval is."
        )
    return notes
