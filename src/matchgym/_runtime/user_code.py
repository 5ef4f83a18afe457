"""Running a user's policy or oracle: with the global generators seeded, and with its failures traced to it."""

import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from matchgym._runtime.errors import InputError

T = TypeVar("T")

_BLAME = "While "
# The generators belong to the whole process, so threads take turns.
_turn = threading.RLock()


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    torch = sys.modules.get("torch")
    torch_generators = [] if torch is None else [torch.default_generator]
    if torch is not None and torch.cuda.is_initialized():
        torch_generators += torch.cuda.default_generators
    python_state = random.getstate()
    numpy_state = np.random.get_state(legacy=False)  # noqa: NPY002
    torch_states = [generator.get_state() for generator in torch_generators]
    try:
        random.seed(seed)
        np.random.seed(seed >> 31)  # noqa: NPY002
        for generator in torch_generators:
            generator.manual_seed(seed)
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
        for generator, state in zip(torch_generators, torch_states, strict=True):
            generator.set_state(state)


def with_seeded_globals(seed: int, work: Callable[[], T]) -> T:
    """Call `work` with the generators of `random`, NumPy and torch set by a 63-bit seed, and put them back.

    If the work is what first imports torch, it is done again, since that generator could not be set.
    """
    with _turn:
        while True:
            had_torch = "torch" in sys.modules
            with _seeded(seed):
                result = work()
            if had_torch or "torch" not in sys.modules:
                return result


@contextmanager
def blamed(doing: Callable[[], str]) -> Iterator[None]:
    """Add to whatever is raised what was being done. An `InputError` stays one line; all else is traced."""
    try:
        yield
    except InputError:
        raise
    except SystemExit as error:  # Left as it is, it would end the program without a word.
        raise blame(RuntimeError(f"the code called sys.exit({error.code!r})"), doing()) from error
    except BaseException as error:
        blame(error, doing())
        raise


E = TypeVar("E", bound=BaseException)


def blame(error: E, doing: str) -> E:
    """Mark an error as one that a user's code caused."""
    error.add_note(f"{_BLAME}{doing}.")
    return error


def is_blamed(error: BaseException) -> bool:
    """Whether the user needs this error's traceback."""
    return any(str(note).startswith(_BLAME) for note in getattr(error, "__notes__", ()))
