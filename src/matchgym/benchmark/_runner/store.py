"""Saved results of jobs. Each is one file, named by what the job is and never by its place in a list."""

import dataclasses
import json
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from matchgym._runtime.digests import digest
from matchgym._runtime.files import write_text
from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.identity import describe, global_constants
from matchgym.benchmark._runner.jobs import Job, Result
from matchgym.core.policy import is_ours

#: The version of the format of a results folder, and of the saved jobs in it.
VERSION = 2
#: The subfolder that holds the saved jobs.
PARTS = "chunks"


class Store:
    """The saved jobs in a folder. A bare table is a Parquet file, and any other result a JSON file."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # By `id`, with the object itself so that the id stays its own.
        self._identities: dict[int, tuple[object, str]] = {}

    def identify(self, jobs: Iterable[Job]) -> None:
        """Settle the jobs' names now, before playing gives their policies any state."""
        for job in jobs:
            self.name(job)

    def name(self, job: Job) -> str:
        """The name of a job's file, without its suffix: the format's version and the digest of the job."""
        return f"{VERSION:02d}-{self._identity(job)}"

    def table_path(self, job: Job) -> Path:
        """Where the job's result is, if that is a bare table."""
        return self.folder / PARTS / f"{self.name(job)}.parquet"

    def save(self, job: Job, result: Result) -> None:
        """Write a result atomically."""
        path = self.table_path(job)
        if not result.episodes.empty and not result.extra:
            parquet.write(path, result.episodes)
            return
        content = vars(result) | {"episodes": result.episodes.to_dict("list")}
        write_text(path.with_suffix(".json"), json.dumps(content, default=_as_json), overwrite=True)

    def load(self, job: Job) -> Result | None:
        """The job's saved result, or None if it has to be played."""
        table = self.table_path(job)
        other = table.with_suffix(".json")
        try:
            if table.exists():
                return Result(parquet.query(table))
            if other.exists():
                content = json.loads(other.read_bytes())
                return Result(pd.DataFrame(content["episodes"]), content["extra"], content["declined"])
        except ValueError:
            warnings.warn(f"a saved job in {table.parent} is damaged, so it is played again", stacklevel=1)
        return None

    def _identity(self, value: Any) -> str:
        """Text that changes when the value does. The order of a mapping's keys plays no part."""
        if value is None or isinstance(value, str | int | float | range):
            return repr(value)
        if id(value) not in self._identities:
            self._identities[id(value)] = value, digest(repr(self._parts(value)), length=32)
        return self._identities[id(value)][1]

    def _parts(self, value: Any) -> object:
        if isinstance(value, Mapping):
            return sorted((str(key), self._identity(item)) for key, item in value.items())
        if isinstance(value, list | tuple):
            return [self._identity(item) for item in value]
        if isinstance(value, Job) or _is_record(value):
            names = [field.name for field in dataclasses.fields(value) if field.compare]
            return type(value).__name__, [(name, self._identity(getattr(value, name))) for name in names]
        description = describe(value)
        is_code = isinstance(description, dict) and "name" in description
        return description, global_constants(value) if is_code else []


def _is_record(value: object) -> bool:
    """Whether a value is one of this package's dataclasses, other than data that has a digest of its own."""
    if isinstance(value, type) or hasattr(value, "fingerprint"):
        return False
    return dataclasses.is_dataclass(value) and is_ours(value)


def _as_json(value: np.generic) -> object:
    return value.tolist()
