"""Where jobs are played: here, in processes on this machine, or on a Dask cluster. The results are the same."""

import importlib
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from matchgym._runtime.digests import digest
from matchgym._runtime.errors import InputError, WorkerLost, require, whole_number
from matchgym._runtime.user_files import pickled
from matchgym.benchmark._runner.identity import module_digests

T = TypeVar("T")
#: How many seconds a cluster may be without a worker. A batch queue can take long to supply one.
PATIENCE = 3600
_POLL_SECONDS = 1


@dataclass(frozen=True)
class Workers:
    """Who does the work.

    Attributes:
        jobs: the number of processes, or −1 for one a core. With 1, the work is done in this process.
        cluster: the address of a Dask scheduler, instead of `jobs`.
        copies: whether work in this process is done on copies too, as it always is elsewhere. What a policy
            remembers then cannot depend on the number of workers.
    """

    jobs: int = 1
    cluster: str | None = None
    copies: bool = False

    def __post_init__(self) -> None:
        if self.jobs != -1:
            whole_number("jobs", self.jobs, 1)
        if self.jobs != 1 and self.cluster is not None:
            raise InputError("a cluster has its own workers; give jobs or cluster, not both")

    def map(self, function: Callable[[Any], T], work: Mapping[int, Any]) -> Iterator[tuple[int, T]]:
        """Call `function` on each piece of work. Yield the piece's number and its result as it finishes."""
        if not work:
            return
        if self.cluster is not None:
            calls = (
                (_work_with, module_digests(piece), function, number, pickled(piece))
                for number, piece in work.items()
            )
            yield from _on_cluster(calls, self.cluster)
        elif self.jobs != 1:
            from matchgym.benchmark._runner.fast.processes import in_processes

            yield from in_processes(
                ((_work, function, number, pickled(piece)) for number, piece in work.items()), self.jobs
            )
        else:
            for number, piece in work.items():
                own = cloudpickle.loads(pickled(piece)) if self.copies else piece
                yield number, function(own)


#: No workers but this process.
HERE = Workers()


def _work(function: Callable[[Any], T], number: int, piece: bytes) -> tuple[int, T]:
    try:
        return number, function(cloudpickle.loads(piece))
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
        pending = {client.submit(*call, pure=False) for call in work}
        last_worker = time.monotonic()
        warned = False
        try:
            while pending:
                with client.as_current(), suppress(TimeoutError):
                    distributed.wait(pending, _POLL_SECONDS, "FIRST_COMPLETED")
                done = {future for future in pending if future.done()}
                pending -= done
                yield from (future.result() for future in done)
                if done or client.nthreads():
                    last_worker = time.monotonic()
                    warned = False
                elif time.monotonic() > last_worker + PATIENCE:
                    raise WorkerLost(f"the cluster at {address} has had no worker for {PATIENCE} s")
                elif not warned:
                    warned = True
                    print(f"The cluster at {address} has no worker; waiting for one.", file=sys.stderr)
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise WorkerLost(f"the cluster lost a job ({type(error).__name__})") from error
