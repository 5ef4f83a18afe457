"""The stored form of a learned policy: an `.npz` file that loads without pickle."""

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from matchgym.core import files
from matchgym.core.errors import InputError
from matchgym.views.features import CONTEXT_FEATURES, SERVER_FEATURES, Singles

FORMAT = "matchgym-weights"
VERSION = 1
WIDTH = 64
QUERY_WIDTH = 32
#: Each linear layer's inputs and outputs. A layer has a `.weight` (outputs × inputs) and a `.bias`.
LAYERS = {
    "server": (SERVER_FEATURES - 1, WIDTH),
    "context": (CONTEXT_FEATURES, WIDTH),
    "hidden": (WIDTH, WIDTH),
    "correction": (WIDTH, 1),
    "query_hidden": (CONTEXT_FEATURES, QUERY_WIDTH),
    "query": (QUERY_WIDTH, 1),
}
_SHAPES = {f"{name}.weight": (outputs, inputs) for name, (inputs, outputs) in LAYERS.items()} | {
    f"{name}.bias": (outputs,) for name, (_, outputs) in LAYERS.items()
}


@dataclass(frozen=True, eq=False)
class Weights:
    """The network's parameters, with the command and the seed that made them."""

    arrays: dict[str, Singles]
    command: str = ""
    seed: int = 0

    def save(self, path: files.PathLike, *, overwrite: bool = False) -> None:
        """Write the file atomically."""
        marks = {"format": FORMAT, "version": VERSION, "command": self.command, "seed": self.seed}
        with files.atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, **marks, **self.arrays)  # type: ignore[arg-type]

    @classmethod
    def load(cls, path: files.PathLike) -> Self:
        """Read and check a file. No code in it can run."""
        try:
            with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
                found = {name: np.asarray(stored[name]) for name in stored}
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(
                f"cannot read {path} ({error}); give a policy.npz from `matchgym train`"
            ) from error
        marks = {name: value.item() for name, value in found.items() if value.ndim == 0}
        files.check_format(marks, FORMAT, VERSION, path)
        for name, shape in _SHAPES.items():
            array = found.get(name)
            if (
                array is None
                or array.shape != shape
                or array.dtype.kind != "f"
                or not np.isfinite(array).all()
            ):
                raise InputError(f"{path} has no finite {name} of shape {shape}; train the policy again")
        arrays = {name: found[name].astype(np.float32) for name in _SHAPES}
        return cls(arrays, str(marks.get("command", "")), int(marks.get("seed", 0)))
