"""Now in `benchmark/_runner/identity.py` and `benchmark/_environments.py`."""

from matchgym.benchmark._environments import with_files_read
from matchgym.benchmark._runner.identity import describe, label, versions

__all__ = ["describe", "label", "versions", "with_files_read"]
