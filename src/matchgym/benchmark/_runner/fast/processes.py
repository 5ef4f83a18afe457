"""Worker processes on this machine. They end with the process that started them, however that ends.

They are joblib's. `joblib.Parallel` would kill them at Ctrl-C, before they can say where a user's policy hangs.
"""

import atexit
import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

from joblib.externals import loky

from matchgym._runtime.errors import WorkerLost
from matchgym._runtime.user_code import is_blamed

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_IDLE_SECONDS = 300
#: Idle pools by their size, since starting one takes seconds.
_idle: dict[int, Any] = {}
atexit.register(lambda: [pool.shutdown(kill_workers=True) for pool in _idle.values()])


def _start(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _job(folder: Path, path: list[str], function: Callable[..., Any], *arguments: Any) -> Any:
    os.chdir(folder)
    sys.path[:] = path
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return function(*arguments)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _where_they_were(pool: Any, pending: set[Future[Any]]) -> BaseException | None:
    """After Ctrl-C: the interruption of a worker that was in a user's code, with its traceback."""
    # A terminal interrupts the workers too; a signal to this process alone does not.
    if not wait(pending, 0.3, FIRST_COMPLETED).done and os.name != "nt":
        for worker in list(pool._processes):
            with suppress(OSError):
                os.kill(worker, signal.SIGINT)
    errors = (future.exception() for future in wait(pending, 0.5).done)
    return next(
        (error for error in errors if isinstance(error, KeyboardInterrupt) and is_blamed(error)), None
    )


def in_processes(calls: Iterable[tuple[Any, ...]], jobs: int) -> Iterator[Any]:
    """Yield the result of each call, a function and its arguments, as it finishes. −1 jobs is one a core."""
    jobs = loky.cpu_count() if jobs == -1 else jobs
    limits = {name: os.environ.get(name, str(max(loky.cpu_count() // jobs, 1))) for name in _THREAD_LIMITS}
    pool = _idle.pop(jobs, None) or loky.ProcessPoolExecutor(
        jobs, timeout=_IDLE_SECONDS, initializer=_start, initargs=(os.getpid(),), env=limits
    )
    waiting = iter(calls)
    pending: set[Future[Any]] = set()
    try:
        while True:
            for call in itertools.islice(waiting, 2 * jobs - len(pending)):
                pending.add(pool.submit(_job, Path.cwd(), sys.path, *call))
            if not pending:
                break
            done, pending = wait(pending, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
    except BaseException as error:
        interrupted = isinstance(error, KeyboardInterrupt) and not is_blamed(error)
        cause = _where_they_were(pool, pending) if interrupted else None
        pool.shutdown(kill_workers=True)
        if isinstance(error, BrokenExecutor):
            raise WorkerLost("a worker process died, perhaps for lack of memory") from error
        if cause is not None:
            raise cause from cause.__cause__
        raise
    if _idle.setdefault(jobs, pool) is not pool:
        pool.shutdown()
