"""Released module paths that have a new home. Programs, pickles and saved models still name the old ones."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

#: Both without `matchgym.`. A module that became a package of the same name is served by that package.
MOVED = {
    "baselines.features": "views.features",
    "benchmark.bench_report": "benchmark.reports.bench",
    "benchmark.chunks": "benchmark.running.chunks",
    "benchmark.comparison": "benchmark.reports.side_by_side",
    "benchmark.describe": "benchmark.running.settings",
    "benchmark.episodes": "benchmark.running.episodes",
    "benchmark.figures": "benchmark.reports.charts",
    "benchmark.findings": "benchmark.paper.findings",
    "benchmark.fingerprint": "benchmark.running.fingerprint",
    "benchmark.paper_report": "benchmark.paper.report",
    "benchmark.parquet": "benchmark.running.parquet",
    "benchmark.progress": "benchmark.running.progress",
    "benchmark.report": "benchmark.reports.html_page",
    "benchmark.results": "benchmark.running.folder",
    "benchmark.stress_plan": "benchmark.stress.plan",
    "benchmark.stress_report": "benchmark.stress.report",
    "benchmark.stress_search": "benchmark.stress.search",
    "benchmark.stress_table": "benchmark.stress.table",
    "benchmark.stress_trial": "benchmark.stress.trial",
    "benchmark.tables": "benchmark.reports.tables",
    "benchmark.workers": "benchmark.running.workers",
    "envs.render_canvas": "envs.render.canvas",
    "envs.render_choice": "envs.render.choice",
    "envs.render_files": "envs.render.files",
    "envs.render_inset": "envs.render.inset",
    "envs.render_layout": "envs.render.layout",
    "envs.render_panel": "envs.render.panel",
    "envs.render_scene": "envs.render.scene",
    "envs.render_text": "envs.render.text",
    "envs.render_tree": "envs.render.tree",
    "envs.render_window": "envs.render.window",
    "envs.supplied": "envs.user_data",
    "learning.observation": "views.wrapper",
    "workloads.cells": "workloads.tables.cells",
    "workloads.column_names": "workloads.tables.column_names",
    "workloads.csv_table": "workloads.tables.csv",
    "workloads.dates": "workloads.tables.dates",
    "workloads.decoding": "workloads.tables.decoding",
    "workloads.download": "workloads.trips.download",
    "workloads.formats": "workloads.tables.formats",
    "workloads.instance_columns": "workloads.instances.columns",
    "workloads.instance_csv": "workloads.instances.rows",
    "workloads.instance_files": "workloads.instances.loading",
    "workloads.json_table": "workloads.tables.json",
    "workloads.parquet_table": "workloads.tables.parquet",
    "workloads.socrata": "workloads.trips.socrata",
    "workloads.sources": "workloads.tables.opening",
    "workloads.table": "workloads.tables.table",
    "workloads.taxi": "workloads.trips.sampling",
    "workloads.times": "workloads.tables.times",
    "workloads.trip_columns": "workloads.trips.columns",
    "workloads.trip_places": "workloads.trips.plausibility",
    "workloads.trip_rows": "workloads.trips.rows",
    "workloads.trip_table": "workloads.trips.table",
}
_HOMES = {f"matchgym.{old}": f"matchgym.{new}" for old, new in MOVED.items()}


class OldPaths(MetaPathFinder, Loader):
    """Imports an old path as the very module that is at the new one."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in _HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_HOMES[module.__name__])
