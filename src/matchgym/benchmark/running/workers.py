"""Running chunks here, in joblib's processes or on a Dask cluster, with the same results."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

import cloudpickle
import pandas as pd

from matchgym.benchmark.running.chunks import Chunk, run_chunk
from matchgym.core.errors import InputError, WorkerLost, require, whole_number
from matchgym.core.policy import Policy

T = TypeVar("T")


def check_workers(jobs: int, cluster: str | None = None) -> None:
    """Refuse a number of jobs that makes no sense. −1 means one for each core."""
    if jobs != -1:
        whole_number("jobs", jobs, 1)
    if jobs != 1 and cluster is not None:
        raise InputError("a cluster has its own workers; give jobs or cluster, not both")


def _pickled(content: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(content))
    except Exception as error:
        raise InputError(
            f"a policy or an oracle cannot be copied for the workers ({error}); "
            "make it picklable, or use evaluate with jobs=1"
        ) from error


def _work(function: Callable[..., T], number: int, *pickles: bytes) -> tuple[int, T]:
    # Each job gets fresh copies, so what a policy remembers cannot depend on who ran which job.
    return number, function(*map(cloudpickle.loads, pickles))


def run_jobs(
    function: Callable[..., T], work: Mapping[int, tuple[Any, ...]], jobs: int = 1, cluster: str | None = None
) -> Iterator[tuple[int, T]]:
    """Call `function` on copies of each job's arguments. Yield its number and its result as it finishes."""
    calls = ((function, number, *map(_pickled, arguments)) for number, arguments in work.items())
    if cluster is not None:
        yield from _on_cluster(calls, cluster)
        return
    import joblib

    try:
        parallel = joblib.Parallel(n_jobs=jobs, return_as="generator_unordered", batch_size=1)
        # After Ctrl-C, joblib's advice on unused tasks would only mislead.
        warnings.filterwarnings("ignore", r"\d+ tasks (have been|which were)")
        yield from parallel(joblib.delayed(_work)(*call) for call in calls)
    except BrokenExecutor as error:
        raise WorkerLost("a worker process died, perhaps for lack of memory") from error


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
        pending = distributed.as_completed(
            [client.submit(_work, *item, pure=False) for item in work], loop=client.loop
        )
        try:
            for future in pending:
                yield future.result()
                future.release()
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise WorkerLost(f"the cluster lost a chunk ({type(error).__name__})") from error
