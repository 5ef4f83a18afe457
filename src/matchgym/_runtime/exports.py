"""Public names that load on first use, so that importing a package costs nothing until it is needed."""

import ast
import functools
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable
from typing import Any


@functools.cache
def _homes(package: str) -> dict[str, str]:
    """The module of each name that the package imports, under `if TYPE_CHECKING:` or not."""
    nodes = ast.walk(ast.parse(inspect.getsource(sys.modules[package])))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    return {alias.name: str(node.module) for node in imports for alias in node.names}


def lazy_names(package: str, *, also: str | None = None) -> Callable[[str], Any]:
    """A package's `__getattr__`. It makes good the imports that editors see, and finds submodules.

    Args:
        also: for a package that was released as one module, the submodule that has that module's names.
    """

    def find(name: str) -> Any:
        if name.isidentifier() and not name.startswith("__"):
            if name in _homes(package):
                return getattr(importlib.import_module(_homes(package)[name]), name)
            if importlib.util.find_spec(f"{package}.{name}") is not None:
                return importlib.import_module(f"{package}.{name}")
            if also is not None:
                return getattr(importlib.import_module(f"{package}.{also}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
