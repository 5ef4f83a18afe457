"""LaTeX is now made by the report writer."""

from matchgym.benchmark.reports._latex import latex_text
from matchgym.benchmark.reports._writer import to_latex

__all__ = ["latex_text", "to_latex"]
