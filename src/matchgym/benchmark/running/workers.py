"""Running chunks here, in joblib's processes or on a Dask cluster, with the same results."""

import importlib
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import pandas as pd

from matchgym._runtime.digests import digest
from matchgym._runtime.errors import InputError, WorkerLost, require, whole_number
from matchgym.benchmark.running.chunks import Chunk, run_chunk
from matchgym.benchmark.running.fingerprint import module_digests
from matchgym.benchmark.running.user_files import pickled
from matchgym.core.policy import Policy

T = TypeVar("T")
#: How many seconds a cluster may be without a worker. A batch queue can take long to supply one.
PATIENCE = 3600
_POLL_SECONDS = 1


def check_workers(jobs: int, cluster: str | None = None) -> None:
    """Refuse a number of jobs that makes no sense. −1 means one for each core."""
    if jobs != -1:
        whole_number("jobs", jobs, 1)
    if jobs != 1 and cluster is not None:
        raise InputError("a cluster has its own workers; give jobs or cluster, not both")


def _work(function: Callable[..., T], number: int, *pickles: bytes) -> tuple[int, T]:
    # Each job gets fresh copies, so what a policy remembers cannot depend on who ran which job.
    try:
        return number, function(*map(cloudpickle.loads, pickles))
    except Exception as error:
        try:
            cloudpickle.loads(cloudpickle.dumps(error))
        except Exception:  # It could not travel back, and would be taken for a dead worker.
            told = RuntimeError(f"{type(error).__name__}: {error}")
            told.__notes__ = getattr(error, "__notes__", [])
            raise told from error
        raise
    finally:
        sys.stdout.flush()


#: On a cluster's worker, which outlives edits: the digest of each of the user's modules as the last job had it.
_sources: dict[str, str] = {}


def _work_with(sources: Mapping[str, str], *job: Any) -> Any:
    """`_work`, with these versions of the user's modules wherever the worker imports one itself."""
    for name, source in sources.items():
        if _sources.get(name) != source and not name.startswith("matchgym"):
            sys.modules.pop(name, None)
        _sources[name] = source
    importlib.invalidate_caches()
    result = _work(*job)
    for name, source in sources.items():
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and digest(Path(file).read_bytes()) != source:
            del sys.modules[name]
            raise InputError(
                f"a worker has another version of the module {name}, in {file}; copy yours there"
            )
    return result


def run_jobs(
    function: Callable[..., T],
    work: Mapping[int, tuple[Any, ...]],
    jobs: int = 1,
    cluster: str | None = None,
    *,
    copies: bool = True,
) -> Iterator[tuple[int, T]]:
    """Call `function` on copies of each job's arguments. Yield its number and its result as it finishes.

    Without `copies`, jobs that run in this process get the arguments themselves.
    """
    calls = ((_work, function, number, *map(pickled, arguments)) for number, arguments in work.items())
    if cluster is not None:
        checked = (
            (_work_with, module_digests(arguments), *call[1:])
            for call, arguments in zip(calls, work.values(), strict=True)
        )
        yield from _on_cluster(checked, cluster)
    elif jobs != 1:
        from matchgym.benchmark.running.processes import in_processes

        yield from in_processes(calls, jobs)
    else:
        for number, arguments in work.items():
            yield (
                number,
                function(*(cloudpickle.loads(pickled(each)) if copies else each for each in arguments)),
            )


def run_chunks(
    chunks: Mapping[int, Chunk], policies: Mapping[str, Policy], jobs: int = 1, cluster: str | None = None
) -> Iterator[tuple[int, pd.DataFrame]]:
    """Yield each chunk's number and results as it finishes."""
    return run_jobs(run_chunk, {number: (chunk, policies) for number, chunk in chunks.items()}, jobs, cluster)


def gather_chunks(
    chunks: Sequence[Chunk],
    policies: Mapping[str, Policy],
    advance: Callable[[int], object],
    jobs: int = 1,
    cluster: str | None = None,
) -> pd.DataFrame:
    """The results of all chunks, in the chunks' order. `advance` hears how many episodes are newly done."""
    tables = {}
    for number, table in run_chunks(dict(enumerate(chunks)), policies, jobs, cluster):
        tables[number] = table
        advance(chunks[number].size())
    return pd.concat([tables[number] for number in sorted(tables)], ignore_index=True)


def _on_cluster(work: Iterator[tuple[Any, ...]], address: str) -> Iterator[Any]:
    require("cluster", "distributed")
    import distributed

    try:
        client: Any = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address}; start one, or check the address"
        ) from error
    with client:
        pending, last_worker = {client.submit(*call, pure=False) for call in work}, time.monotonic()
        warned = False
        try:
            while pending:
                with client.as_current(), suppress(TimeoutError):
                    distributed.wait(pending, _POLL_SECONDS, "FIRST_COMPLETED")
                done = {future for future in pending if future.done()}
                pending -= done
                yield from (future.result() for future in done)
                if done or client.nthreads():
                    last_worker, warned = time.monotonic(), False
                elif time.monotonic() > last_worker + PATIENCE:
                    raise WorkerLost(f"the cluster at {address} has had no worker for {PATIENCE} s")
                elif not warned:
                    warned = True
                    print(f"The cluster at {address} has no worker; waiting for one.", file=sys.stderr)
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise WorkerLost(f"the cluster lost a chunk ({type(error).__name__})") from error
