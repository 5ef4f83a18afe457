"""Online metric matching with costly predictions: environments, baselines and adversaries.

Importing the package registers the `matchgym/<Name>-v0` ids with Gymnasium. Everything else loads on
first use. Start reading at `envs/env.py` and `benchmark/evaluation.py`.
"""

import sys
from typing import TYPE_CHECKING

from matchgym._compat import OldPaths
from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym._runtime.errors import InputError, UnsupportedSetting
    from matchgym.baselines.registry import make_policy
    from matchgym.benchmark._audit import audit
    from matchgym.benchmark._runner.folder import load_results
    from matchgym.benchmark.evaluation import evaluate
    from matchgym.benchmark.stress.study import stress
    from matchgym.benchmark.suite.study import suite
    from matchgym.benchmark.suite.tasks import suite_task
    from matchgym.benchmark.summary import summarize
    from matchgym.benchmark.sweeps import sweep
    from matchgym.benchmark.training import train
    from matchgym.core.instance import Instance
    from matchgym.core.oracles import Requests
    from matchgym.core.policy import Batched, Policy, as_policy
    from matchgym.core.rules import QueryRule
    from matchgym.core.setting import Setting
    from matchgym.views._view_policy import NearestView, TimingView
    from matchgym.workloads.instances.loading import load_instances
    from matchgym.workloads.trips.loading import load_trips

__all__ = [
    "Batched",
    "InputError",
    "Instance",
    "NearestView",
    "Policy",
    "QueryRule",
    "Requests",
    "Setting",
    "TimingView",
    "UnsupportedSetting",
    "as_policy",
    "audit",
    "evaluate",
    "load_instances",
    "load_results",
    "load_trips",
    "make_policy",
    "stress",
    "suite",
    "suite_task",
    "summarize",
    "sweep",
    "train",
]
__getattr__ = lazy_names(__name__)
__version__ = "0.3.0"


def __dir__() -> list[str]:
    packages = ["adversaries", "baselines", "benchmark", "core", "envs", "learning", "views", "workloads"]
    return sorted([*__all__, *packages, "__version__"])


def _start() -> None:
    sys.meta_path.insert(0, OldPaths())  # First, so that it sees every module that is imported.
    from matchgym.envs.catalogue import register_all

    register_all()


_start()
