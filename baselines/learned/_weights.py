"""The stored form of a network: an `.npz` file that loads without pickle."""

import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from matchgym._runtime import files
from matchgym._runtime.digests import digest
from matchgym._runtime.errors import InputError
from matchgym.views.features import CONTEXT_FEATURES, SERVER_FEATURES, Singles

SHIPPED_FOLDER = Path(__file__).with_name("shipped")

FORMAT = "matchgym-weights"
VERSION = 1
WIDTH = 64
QUERY_WIDTH = 32
#: The layers of `learned`.
LAYERS = {
    "server": (SERVER_FEATURES - 1, WIDTH),
    "context": (CONTEXT_FEATURES, WIDTH),
    "hidden": (WIDTH, WIDTH),
    "correction": (WIDTH, 1),
    "query_hidden": (CONTEXT_FEATURES, QUERY_WIDTH),
    "query": (QUERY_WIDTH, 1),
}


@dataclass(frozen=True, eq=False)
class Weights:
    """The parameters of `learned`. The later networks subclass it, each with a format and layers of its own.

    Attributes:
        arrays: for each layer, its `.weight` (outputs × inputs) and its `.bias`.
        command: the command that trained them.
        seed: the training seed.
    """

    #: The name of the file's format.
    kind: ClassVar[str] = FORMAT
    #: Each linear layer's number of inputs and of outputs.
    layers: ClassVar[dict[str, tuple[int, int]]] = LAYERS

    arrays: dict[str, Singles]
    command: str = ""
    seed: int = 0

    @classmethod
    def given(cls, weights: Self | files.PathLike) -> Self:
        """The weights themselves, or those in a file."""
        return weights if isinstance(weights, Weights) else cls.load(weights)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the parameters."""
        return digest(*(self.arrays[name].tobytes() for name in sorted(self.arrays)))

    @cached_property
    def packed(self) -> tuple[Singles, ...]:
        """The layers in order, as `dense` takes them."""
        stacked = (
            np.vstack([self.arrays[f"{name}.weight"].T, self.arrays[f"{name}.bias"]]) for name in self.layers
        )
        return tuple(np.ascontiguousarray(layer, np.float32) for layer in stacked)

    def apply(self, layer: str, inputs: Singles) -> Singles:
        """A linear layer's outputs."""
        outputs: Singles = inputs @ self.arrays[f"{layer}.weight"].T
        outputs += self.arrays[f"{layer}.bias"]
        return outputs

    def save(self, path: files.PathLike, *, overwrite: bool = False) -> None:
        """Write the file atomically."""
        marks = {"format": self.kind, "version": VERSION, "command": self.command, "seed": self.seed}
        with files.atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, **marks, **self.arrays)  # type: ignore[arg-type]

    @classmethod
    def is_in(cls, path: files.PathLike) -> bool:
        """Whether the file is marked as of this format."""
        with suppress(Exception), np.load(path) as stored:  # `load` says what is wrong with it.
            return bool(stored["format"] == cls.kind)
        return False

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
        files.check_format(marks, cls.kind, VERSION, path)

        arrays = {}
        for layer, (inputs, outputs) in cls.layers.items():
            for name, shape in ((f"{layer}.weight", (outputs, inputs)), (f"{layer}.bias", (outputs,))):
                array = found.get(name, np.empty(0))
                if array.shape != shape or array.dtype.kind != "f" or not np.isfinite(array).all():
                    raise InputError(f"{path} has no finite {name} of shape {shape}; train the policy again")
                arrays[name] = array.astype(np.float32)
        return cls(arrays, str(marks.get("command", "")), int(marks.get("seed", 0)))
