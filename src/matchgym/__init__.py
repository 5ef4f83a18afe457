"""Online metric matching with costly predictions: environments, baselines and adversaries.

Importing the package registers the `matchgym/<Name>-v0` ids with Gymnasium. Everything else loads on
first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from matchgym.envs.catalogue import register_all

if TYPE_CHECKING:
    from matchgym.baselines.registry import make_policy as make_policy
    from matchgym.benchmark.evaluation import evaluate as evaluate
    from matchgym.benchmark.results import load_results as load_results
    from matchgym.benchmark.stress import stress as stress
    from matchgym.benchmark.summary import summarize as summarize
    from matchgym.benchmark.sweeps import sweep as sweep
    from matchgym.benchmark.training import train as train
    from matchgym.core.errors import InputError as InputError
    from matchgym.core.errors import UnsupportedSetting as UnsupportedSetting
    from matchgym.core.instance import Instance as Instance
    from matchgym.core.oracles import Requests as Requests
    from matchgym.core.policy import Policy as Policy
    from matchgym.core.rules import QueryRule as QueryRule
    from matchgym.core.setting import Setting as Setting
    from matchgym.workloads.instance_files import load_instances as load_instances
    from matchgym.workloads.trips import load_trips as load_trips

__version__ = "0.1.0"

_HOMES = {
    "InputError": "core.errors",
    "Instance": "core.instance",
    "Policy": "core.policy",
    "QueryRule": "core.rules",
    "Requests": "core.oracles",
    "Setting": "core.setting",
    "UnsupportedSetting": "core.errors",
    "evaluate": "benchmark.evaluation",
    "load_instances": "workloads.instance_files",
    "load_results": "benchmark.results",
    "load_trips": "workloads.trips",
    "make_policy": "baselines.registry",
    "stress": "benchmark.stress",
    "summarize": "benchmark.summary",
    "sweep": "benchmark.sweeps",
    "train": "benchmark.training",
}
_PACKAGES = ("adversaries", "baselines", "benchmark", "core", "envs", "learning", "workloads")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"matchgym.{_HOMES[name]}"), name)
    if name in _PACKAGES:
        return importlib.import_module(f"matchgym.{name}")
    raise AttributeError(f"module 'matchgym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_PACKAGES, "__version__"])


register_all()
