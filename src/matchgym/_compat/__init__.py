"""Released names that have a new name or home. Nothing else in the package imports from here.

Programs, pickles and saved models still use the old names, so an import hook serves them in three ways:

- A module that has moved is listed in `paths.toml`. Its old path gives the very module at the new one.
- A name that has left its module is in the file of the same path in this folder: `matchgym.envs.board.Board`
  is in `_compat/envs/board.py`. That file is imported when somebody asks for one of its names.
- A class that has lost a method gets it back from that file too. Its module is then listed as `extended`,
  and the file is imported together with it.
"""

import importlib
import sys
import tomllib
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

_FOLDER = Path(__file__).parent
_PATHS = tomllib.loads((_FOLDER / "paths.toml").read_text(encoding="utf-8"))
#: Each old module path with its new one, both without `matchgym.`.
MOVED: dict[str, str] = _PATHS["moved"]
EXTENDED = set(_PATHS["extended"])


def _has_old_names(path: str) -> bool:
    place = _FOLDER.joinpath(*path.split("."))
    return place.with_suffix(".py").is_file() or (place / "__init__.py").is_file()


def _offer_old_names(module: ModuleType, path: str) -> None:
    """Let `module` answer for the names in this folder's file of that path."""
    own_lookup = vars(module).get("__getattr__")

    def lookup(name: str) -> Any:
        if own_lookup is not None:
            try:
                return own_lookup(name)
            except AttributeError:
                pass
        if not name.startswith("_"):
            old_names = vars(importlib.import_module(f"{__name__}.{path}"))
            if name in old_names:
                return old_names[name]
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = lookup


class _WithOldNames(Loader):
    """Loads a module that is still at its path, and adds the names that it has lost."""

    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_loader"), name)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        path = module.__name__.removeprefix("matchgym.")
        if path in EXTENDED:
            importlib.import_module(f"{__name__}.{path}")
        if _has_old_names(path):
            _offer_old_names(module, path)


class OldPaths(MetaPathFinder, Loader):
    """The import hook. It must come first in `sys.meta_path`."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, inner = fullname.partition(".")
        if package != "matchgym" or not inner or inner.startswith("_compat"):
            return None
        if inner in MOVED:
            return ModuleSpec(fullname, self)
        if not _has_old_names(inner):
            return None
        spec = self._find_current(fullname, path)
        if spec is None or spec.loader is None:
            return ModuleSpec(fullname, self)
        spec.loader = _WithOldNames(spec.loader)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        """Load a path that has no module any more."""
        path = module.__name__.removeprefix("matchgym.")
        if path not in MOVED:
            sys.modules[module.__name__] = importlib.import_module(f"{__name__}.{path}")
            return
        home = importlib.import_module(f"matchgym.{MOVED[path]}")
        if _has_old_names(path):
            _offer_old_names(home, path)
        sys.modules[module.__name__] = home

    def _find_current(self, fullname: str, path: Sequence[str] | None) -> ModuleSpec | None:
        parent = fullname.rpartition(".")[0]
        if sys.modules[parent].__name__ != parent:  # The whole package has moved.
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, OldPaths))
        specs = (finder.find_spec(fullname, path) for finder in others)
        return next((spec for spec in specs if spec is not None and spec.origin is not None), None)
