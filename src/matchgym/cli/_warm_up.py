"""A first run compiles. With a second core, another process fills the cache from the other end meanwhile."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import matchgym
from matchgym._runtime.kernel_cache import cache_folder

# The default table plays these last, and they have half of its kernels.
_CODE = "import matchgym; matchgym.evaluate('Plane', ['learned-v1', 'learned'], 1, n=20, separation=2)"


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """For the default table. It does nothing once a run has finished with this cache."""
    mark = cache_folder() / f"warm-{matchgym.__version__}"
    helper = None
    with suppress(OSError):
        if not mark.exists() and (os.cpu_count() or 1) > 1:
            mark.parent.mkdir(parents=True, exist_ok=True)
            quiet = subprocess.DEVNULL
            at_once = os.environ | {"MATCHGYM_PATIENCE": "0"}  # Or its small episode would compile nothing.
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", _CODE], stdin=quiet, stdout=quiet, stderr=quiet, env=at_once
            )
    try:
        yield
        with suppress(OSError):
            mark.touch()
    finally:
        if helper is not None:
            helper.kill()
            helper.wait()
