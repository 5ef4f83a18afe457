"""Results as text cells with notes on how to read them, and as JSON and CSV."""

import json
import math
import re
from typing import Any

import numpy as np
import pandas as pd

from matchgym._runtime.files import PathLike, write_text
from matchgym.baselines.registry import BASELINES
from matchgym.workloads.trips.plausibility import FAR_FIX

#: Columns of a summary that a table shows only if they are not 0 throughout, with their titles and decimals.
_SHOWN_IF_ANY = {
    "prediction_error": ("η", 2),
    "invalid_actions": ("invalid actions", 2),
    "infinite_ratios": ("infinite ratios", 0),
    "zero_optima": ("OPT = 0", 0),
    "far_episodes": ("with far places", 0),
}


def number(value: float, decimals: int = 3) -> str:
    """A figure for a table: "–" if there is none, and with an exponent if it is huge or would round to 0."""
    if pd.isna(value):
        return "–"
    if math.isinf(value):
        return "∞"
    if value == 0 or 10.0**-decimals <= abs(value) < 1e6:
        return f"{value:.{decimals}f}"
    return f"{value:.2e}"


def rounded(value: float, decimals: int = 3) -> str:
    """As `number`, but what would round to 0 is shown as 0, without a sign."""
    return number(round(value, decimals) + 0.0, decimals)


def with_interval(mean: float, high: float, decimals: int = 3) -> str:
    """A mean and the half-width of its interval, as in "1.224 ± 0.012"."""
    half_width = high - mean if math.isfinite(mean) else math.nan
    if not math.isfinite(half_width):
        return rounded(mean, decimals)
    return f"{rounded(mean, decimals)} ± {rounded(half_width, decimals)}"


def interval_cells(rows: pd.DataFrame, column: str, decimals: int = 3) -> list[str]:
    """Each value of a column with its interval, whose upper end is in `{column}_high`."""
    ends = zip(rows[column], rows[f"{column}_high"], strict=True)
    return [with_interval(mean, high, decimals) for mean, high in ends]


def is_numeric(column: "pd.Series[str]") -> bool:
    """Whether a column of text cells holds figures, and so is aligned to the right."""
    return all(re.fullmatch(r"[-\d.,e+±∞–?() ]*|none|cannot run|not entered", str(cell)) for cell in column)


def grid_value(value: Any) -> str:
    """A value on an axis of a grid, as text."""
    if pd.isna(value):
        return "none"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _timing_is_notable(summary: pd.DataFrame) -> bool:
    """Whether some policy asks from the first round on, or otherwise than in the rounds k, 2k, 3k, ..."""
    if "first_query" not in summary:
        return False
    asking = summary.dropna(subset="first_query")
    steady = np.isclose(asking["first_query"] * asking["queries"], asking["last_query"])
    return not (steady & (asking["first_query"] > 1)).all()


def _query_span(first: float, last: float) -> str:
    return "–" if pd.isna(first) else f"{first:.0f}–{last:.0f}"


def summary_cells(summary: pd.DataFrame) -> pd.DataFrame:
    """What `summarize` returned, as text. Counts of what is amiss show if there is any."""
    grid = summary.columns[: list(summary.columns).index("policy")]
    cells = pd.DataFrame({key: [grid_value(value) for value in summary[key]] for key in grid})
    cells["policy"] = list(summary["policy"])
    cells["ratio (95%)"] = interval_cells(summary, "ratio")
    priced = "priced_ratio" in summary
    if priced:
        cells["with price"] = interval_cells(summary, "priced_ratio")
    reference = summary["reference"].iloc[0] if "reference" in summary else "the best"
    cells[f"above {reference}"] = interval_cells(summary, "priced_difference" if priced else "difference")
    cells["*"] = ["*" if tied else "" for tied in summary["tied"]] if "tied" in summary else ""
    if "ratio_of_means" in summary:
        cells["ratio of means"] = interval_cells(summary, "ratio_of_means")
    cells["worst"] = [number(value) for value in summary["ratio_max"]]
    cells["queries"] = [number(value, 1) for value in summary["queries"]]
    if _timing_is_notable(summary):
        cells["in rounds"] = list(map(_query_span, summary["first_query"], summary["last_query"]))
    for column, (title, decimals) in _SHOWN_IF_ANY.items():
        if column in summary and summary[column].any():
            cells[title] = [number(value, decimals) for value in summary[column]]
    return cells


def _is_built_in(label: object) -> bool:
    name = re.split(r"[( ]", str(label))[0]
    return name in BASELINES or name in ("combine", "net-cost")


def one_run_notes(summary: pd.DataFrame) -> list[str]:
    """Which intervals cover training seeds, and which of the user's own do not."""
    if "runs" not in summary:
        return []
    runs = summary.groupby("policy", sort=False)["runs"].min()
    notes = [
        f"The intervals of {label} cover its {count} training runs too."
        for label, count in runs[runs > 1].items()
    ]
    single = [str(label) for label in runs.index[runs == 1] if not _is_built_in(label)]
    if single:
        notes.append(
            f"The intervals of {', '.join(single)} cover episodes only: "
            "for a policy that was trained, not training seeds."
        )
    return notes


def oddity_notes(rows: pd.DataFrame) -> list[str]:
    """What to say of the most episodes that any of these rows has with OPT = 0, and with a far place."""
    most = rows.reindex(columns=["zero_optima", "far_episodes"]).max()
    notes = []
    if most["zero_optima"] > 0:
        notes.append(
            f"OPT is 0 in {most['zero_optima']:,.0f} of the episodes. There the ratio is 1 for no cost and "
            "infinite for any, so go by the ratio of means."
        )
    if most["far_episodes"] > 0:
        notes.append(
            f"A place in {most['far_episodes']:,.0f} of the episodes is swapped or far away, and dominates "
            f"their cost; {FAR_FIX}."
        )
    return notes


def summary_notes(summary: pd.DataFrame) -> list[str]:
    """What a reader of `summary_cells` has to know."""
    notes = [
        "* marks the best and all that are tied with it, at 95% for all pairs together.",
        *one_run_notes(summary),
        *oddity_notes(summary),
    ]
    if _timing_is_notable(summary):
        notes.append('"in rounds" goes from the mean round of the first query to that of the last.')
    if "priced_ratio" in summary:
        notes.append("Ranks and differences go by the ratio with price: (cost + price of the queries) / OPT.")
    if summary["invalid_actions"].any():
        notes.append('Each invalid action was served with the farthest free server; see obs["action_mask"].')
    if "note" in summary:
        doubted = summary[summary["note"] != ""].drop_duplicates("policy")
        notes += [f"{row.policy}: {row.note}." for row in doubted.itertuples()]
    return notes


def _json_value(value: Any) -> Any:
    return None if pd.isna(value) or value in (math.inf, -math.inf) else value


def to_json(table: pd.DataFrame) -> str:
    """The rows as one strict JSON list. JSON has no infinity or NaN, so those become null."""
    rows = [{key: _json_value(value) for key, value in row.items()} for row in table.to_dict("records")]
    return json.dumps(rows, indent=2, allow_nan=False)


def _csv_value(value: Any) -> Any:
    looks_like_formula = isinstance(value, str) and re.match(r"\s*[=+@-]|[\t\r]", value)
    return f"'{value}" if looks_like_formula else value


def write_csv(path: PathLike, table: pd.DataFrame, *, overwrite: bool = False) -> None:
    """Write a CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for name in table.select_dtypes(exclude="number"):
        safe[name] = table[name].map(_csv_value)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"), overwrite=overwrite)
