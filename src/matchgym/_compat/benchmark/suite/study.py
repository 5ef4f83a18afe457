"""The suite now lists jobs for the runner, and `_saved.py` joins saved results."""

from typing import Any, NamedTuple

from matchgym.benchmark._runner.runner import run
from matchgym.benchmark.stress.trial import Result
from matchgym.benchmark.suite._jobs import episodes_of, jobs_of
from matchgym.benchmark.suite._saved import SKIPPED as SKIPPED
from matchgym.benchmark.suite._saved import compare as compare
from matchgym.benchmark.suite._saved import save_comparison as save_comparison
from matchgym.benchmark.suite.tasks import SUITES, TASKS
from matchgym.core.policy import Policy

BASELINES = SUITES[1].baselines


class Job(NamedTuple):
    name: str
    quick: bool
    trips: Any = None

    @property
    def arguments(self) -> dict[str, Any]:
        return TASKS[self.name].arguments | ({} if self.trips is None else {"trips": self.trips})


def run_task(job: Job, policy: Policy, label: str) -> Result:
    results = run(jobs_of(SUITES[1], job.name, label, policy, quick=job.quick, trips=job.trips))
    for result in results:
        if result.declined is not None:
            return Result({"note": result.declined}, [])
    episodes: Any = episodes_of(TASKS[job.name], results).to_dict("records")
    return Result({}, episodes)
