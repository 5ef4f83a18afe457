"""Scoring a user's torch modules without dropout and with frozen batch statistics. It never imports torch."""

import gc
import inspect
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

#: The search for modules looks at no more objects than this, since it is made for every episode.
_MOST_OBJECTS = 500


@contextmanager
def evaluation_mode(user_code: object) -> Iterator[None]:
    """Put the torch modules of a policy or an oracle in evaluation mode, and afterwards back as they were.

    The modules that it holds are switched at once, and any other when it is first called in this thread.
    Each is switched only once, so a policy that wants training mode can call `train()` in its `reset`.
    """
    torch = sys.modules.get("torch")
    if torch is None:
        yield
        return
    thread = threading.get_ident()
    was_training: dict[int, tuple[Any, bool]] = {}

    def switch(module: Any, _inputs: object = None) -> None:
        if id(module) not in was_training and threading.get_ident() == thread:
            for part in module.modules():
                was_training.setdefault(id(part), (part, part.training))
            for (
                part
            ) in module.modules():  # Only now, since a compiled module shares its flag with its original.
                part.training = False

    hook = torch.nn.modules.module.register_module_forward_pre_hook(switch)
    try:
        for module in _held_by(user_code, torch.nn.Module):
            switch(module)
        yield
    finally:
        hook.remove()
        for module, training in was_training.values():
            module.training = training


def _held_by(root: object, kind: type) -> Iterator[Any]:
    """The objects of this kind among its attributes, its closures and the globals that it names."""
    waiting = deque([root])
    seen: set[int] = set()
    while waiting and len(seen) < _MOST_OBJECTS:
        thing = waiting.popleft()
        if id(thing) in seen or inspect.ismodule(thing) or inspect.isclass(thing):
            continue
        seen.add(id(thing))
        if isinstance(thing, kind):
            yield thing
        elif inspect.isfunction(thing):
            waiting.extend([thing.__closure__, thing.__defaults__, thing.__kwdefaults__])
            waiting.extend(map(thing.__globals__.get, thing.__code__.co_names))
        else:
            waiting.extend(islice(gc.get_referents(thing), _MOST_OBJECTS))
