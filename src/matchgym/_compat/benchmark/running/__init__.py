"""Now `benchmark/_runner/`."""

import importlib
import sys
from types import ModuleType
from typing import Any

_SUBMODULES = {
    *("arena", "chunks", "episodes", "fingerprint", "folder", "parquet", "processes", "progress"),
    *("resuming", "settings", "user_files", "warm_up", "workers"),
}


class _OldPackage(ModuleType):
    """Its attribute `folder` is what that old path gives, and not the file of that name beside this one."""

    def __getattribute__(self, name: str) -> Any:
        if name in _SUBMODULES:
            return importlib.import_module(f"matchgym.benchmark.running.{name}")
        return super().__getattribute__(name)


sys.modules[__name__].__class__ = _OldPackage
