"""The environment's arguments that are typed as text but stand for something else: a function, a point, a file."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError

_HEADERS = (["x"], ["x", "y"], ["x", "y", "z"])


def _oracle(text: str) -> Any:
    from matchgym._runtime.user_files import load_object
    from matchgym.core.policy import built

    if ":" not in text and not text.endswith(".py"):
        return text
    oracle = load_object(text)
    return built(oracle) if isinstance(oracle, type) else oracle


def _point(text: str) -> list[float]:
    try:
        return [float(coordinate) for coordinate in re.split("[,:]", text)]
    except ValueError:
        raise InputError(f"cannot read the point {text!r}; write it like 0.3, 0.3,0.5 or 0.3:0.5") from None


def _layout(text: str) -> Any:
    """A layout's name as it is. A file is read here, so that a run that resumes can tell whether it has changed."""
    from matchgym.adversaries._chase import LAYOUTS
    from matchgym.envs.user_data import as_instances

    if text in LAYOUTS or not Path(text).is_file():
        return text
    try:
        lines = Path(text).read_text(encoding="utf-8-sig").strip().splitlines()
        if lines and re.findall(r"[^,\s]+", lines[0].lower()) in _HEADERS:
            del lines[0]
        return np.array([line.replace(",", " ").split() for line in lines], np.float64)
    except ValueError:  # It holds more than points.
        pass
    try:
        return as_instances(text)[0]
    except InputError as error:
        raise InputError(
            f"{text} is neither a list of points, one to a line under at most the header x,y, nor an instance: {error}"
        ) from error


#: For each such argument, what reads it.
READERS: dict[str, Callable[[str], Any]] = {"oracle": _oracle, "start": _point, "layout": _layout}
