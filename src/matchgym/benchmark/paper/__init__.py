"""The experiments of Shin and Vajanopath's paper, with a verdict on each finding.

Start at `experiments.py`.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.benchmark.paper.experiments import Design, run_paper
    from matchgym.benchmark.paper.report import report_paper

__all__ = ["Design", "report_paper", "run_paper"]
__getattr__ = lazy_names(__name__, also="experiments")
