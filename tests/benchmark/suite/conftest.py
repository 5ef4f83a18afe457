from dataclasses import replace

import pytest

from matchgym.benchmark.suite import SUITES, report


@pytest.fixture
def small_suite(monkeypatch):
    """Version 2 cut down to four small tasks, and without the report, for tests of all that surrounds the tasks."""
    full = SUITES[2]
    tasks = {
        name: full.tasks[name]._replace(episodes=4, arguments=full.tasks[name].arguments | {"n": n})
        for name, n in {"plane-k2": 10, "city-priced": 11, "line": 12, "plane": 13}.items()
    }
    tracks = {"plane": ["plane-k2", "city-priced", "plane"], "general": list(tasks)}
    small = replace(full, tasks=tasks, tracks=tracks, baselines=("greedy", "parsimonious"))
    monkeypatch.setitem(SUITES, 2, small)
    monkeypatch.setattr(report, "write_report", lambda *_: None)
    return small
