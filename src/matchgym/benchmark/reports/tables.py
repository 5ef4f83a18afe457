"""Tables for people and for their papers: text cells, JSON, CSV and LaTeX."""

import json
import math
import re
import unicodedata
from typing import Any

import pandas as pd

from matchgym._runtime.files import PathLike, write_text
from matchgym._runtime.text import printable
from matchgym.baselines.registry import BASELINES
from matchgym.workloads.trips.plausibility import FAR_FIX

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*"}
_LATEX |= {sign: f"${sign}$" for sign in "<>|"} | {"−": "$-$", "–": "--"}
_LATEX |= {
    "±": r"$\pm$",
    "∞": r"$\infty$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "·": r"$\cdot$",
    "×": r"$\times$",
    "°": r"$^\circ$",
}
_LATEX |= {
    sign: f"$\\{unicodedata.name(sign).split()[-1].lower().replace('lamda', 'lambda')}$"
    for sign in "αβγδεζηθικλμνξπρστυφχψω"
}
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327")


def number(value: float, decimals: int = 3) -> str:
    """A figure for a table: "–" if there is none, and with an exponent if it is huge or would round to 0."""
    if pd.isna(value):
        return "–"
    if math.isinf(value):
        return "∞"
    return f"{value:.{decimals}f}" if value == 0 or 10.0**-decimals <= abs(value) < 1e6 else f"{value:.2e}"


def with_interval(mean: float, high: float, decimals: int = 3) -> str:
    """A mean and the half-width of its interval, as in "1.224 ± 0.012"."""
    shown = [
        number(round(value, decimals) + 0.0, decimals)
        for value in (mean, high - mean)
        if math.isfinite(value)
    ]
    return " ± ".join(shown) if math.isfinite(mean) else number(mean)


def summary_cells(summary: pd.DataFrame) -> pd.DataFrame:
    """What `summarize` returned, as text. Counts of what is amiss show if there is any."""
    keys = summary.columns[: list(summary.columns).index("policy")]
    cells = pd.DataFrame({key: [_grid_value(value) for value in summary[key]] for key in keys})
    cells["policy"] = list(summary["policy"])
    cells["ratio (95%)"] = list(map(with_interval, summary["ratio"], summary["ratio_high"]))
    difference = "priced_difference" if "priced_ratio" in summary else "difference"
    if "priced_ratio" in summary:
        cells["with price"] = list(map(with_interval, summary["priced_ratio"], summary["priced_ratio_high"]))
    gaps = list(map(with_interval, summary[difference], summary[f"{difference}_high"]))
    if "reference" in summary:
        cells[f"above {summary['reference'].iloc[0]}"] = gaps
    else:
        cells["above the best"] = gaps
    cells["*"] = ["*" if tied else "" for tied in summary.get("tied", [False] * len(summary))]
    if "ratio_of_means" in summary:
        of_means = summary["ratio_of_means"], summary["ratio_of_means_high"]
        cells["ratio of means"] = list(map(with_interval, *of_means))
    cells["worst"] = list(map(number, summary["ratio_max"]))
    cells["queries"] = [number(value, 1) for value in summary["queries"]]
    for title, name in (("η", "prediction_error"), ("invalid actions", "invalid_actions")):
        if summary[name].any():
            cells[title] = [number(value, 2) for value in summary[name]]
    if summary["infinite_ratios"].any():
        cells["infinite ratios"] = list(map(str, summary["infinite_ratios"]))
    for title, name in (("OPT = 0", "zero_optima"), ("with far places", "far_episodes")):
        if name in summary and summary[name].any():
            cells[title] = list(map(str, summary[name]))
    return cells


def one_run_notes(summary: pd.DataFrame) -> list[str]:
    """Which intervals cover training seeds, and which of the user's own do not."""
    runs = summary.groupby("policy", sort=False)["runs"].min() if "runs" in summary else pd.Series()
    built_in = {*BASELINES, "combine", "net-cost"}
    own = [str(name) for name in runs.index[runs == 1] if re.split(r"[( ]", str(name))[0] not in built_in]
    notes = [
        f"The intervals of {name} cover its {count} training runs too."
        for name, count in runs[runs > 1].items()
    ]
    return notes + [
        f"With one run of {', '.join(own)}, intervals cover episodes only, not training seeds."
    ] * bool(own)


def oddity_notes(rows: pd.DataFrame) -> list[str]:
    """What to say of the most episodes that any of these rows has with OPT = 0, and with a far place."""
    zero, far = (
        int(rows[name].max()) if name in rows and len(rows) else 0 for name in ("zero_optima", "far_episodes")
    )
    return [
        f"OPT is 0 in {zero:,} of the episodes. There the ratio is 1 for no cost and infinite for any, so go by the "
        "ratio of means."
    ] * bool(zero) + [
        f"A place in {far:,} of the episodes is swapped or far away, and dominates their cost; {FAR_FIX}."
    ] * bool(far)


def summary_notes(summary: pd.DataFrame) -> list[str]:
    """What a reader of `summary_cells` has to know."""
    notes = ["* marks the best and all that are tied with it, at 95% for all pairs together."]
    notes += one_run_notes(summary) + oddity_notes(summary)
    if "priced_ratio" in summary:
        notes.append("Ranks and differences go by the ratio with price: (cost + price of the queries) / OPT.")
    if summary["invalid_actions"].any():
        notes.append('Each invalid action was served with the farthest free server; see obs["action_mask"].')
    doubts = summary[summary["note"] != ""].drop_duplicates("policy") if "note" in summary else summary[:0]
    return notes + [f"{row.policy}: {row.note}." for row in doubts.itertuples()]


def _grid_value(value: Any) -> str:
    if pd.isna(value):
        return "none"
    return f"{value:g}" if isinstance(value, float) else str(value)


def to_json(table: pd.DataFrame) -> str:
    """The rows as one strict JSON list. JSON has no infinity or NaN, so those become null."""
    rows = [
        {
            key: None if pd.isna(value) or value in (math.inf, -math.inf) else value
            for key, value in row.items()
        }
        for row in table.to_dict("records")
    ]
    return json.dumps(rows, indent=2, allow_nan=False)


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+@-]|[\t\r]", value) else value


def write_csv(path: PathLike, table: pd.DataFrame, *, overwrite: bool = False) -> None:
    """Write a CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for name in table.select_dtypes(exclude="number"):
        safe[name] = table[name].map(_as_text)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"), overwrite=overwrite)


def latex_text(text: object) -> str:
    """Any text such that pdfLaTeX sets it. A letter that it has no glyph for is given by its number."""
    signs = printable(" ".join(str(text).split()))
    settable = (
        sign.isascii() or (unicodedata.normalize("NFD", sign)[1:] in _ACCENTS and sign < "ƀ")
        for sign in signs
    )
    return "".join(
        _LATEX.get(s, s if ok else f"(U+{ord(s):04X})") for s, ok in zip(signs, settable, strict=True)
    )


def to_latex(cells: pd.DataFrame) -> str:
    """Text cells as a LaTeX `tabular`, which needs the booktabs package."""

    def line(row: Any) -> str:
        return " & ".join(map(latex_text, row)) + r" \\"

    alignment = "".join("r" if is_numeric(cells[name]) else "l" for name in cells)
    head = [r"% Needs \usepackage{booktabs}", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    body = [line(cells.columns), r"\midrule", *map(line, cells.itertuples(index=False))]
    return "\n".join([*head, *body, r"\bottomrule", r"\end{tabular}", ""])


def is_numeric(column: "pd.Series[str]") -> bool:
    """Whether a column of text cells holds figures, and so is aligned to the right."""
    return all(re.fullmatch(r"[-\d.,e+±∞–?() ]*|none|cannot run", str(cell)) for cell in column)
