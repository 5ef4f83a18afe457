"""An algorithm once served a feed of rounds with `serve_all`. It now serves one round with `serve`."""

from importlib import import_module
from typing import Any

import numpy as np

from matchgym.baselines._identity import runs_on_schedule
from matchgym.baselines._stepping import served_by
from matchgym.baselines.algorithm import Algorithm
from matchgym.core.arrays import Floats, Ints, Mask

is_compiled = runs_on_schedule


def single(row: Floats, prediction: Mask | None) -> Any:
    """A feed of one round. Its module needs every algorithm, so it cannot be imported while they are."""
    return import_module("matchgym.baselines.feed").Feed.single(row, prediction)


def standing_in(base: type, old: str, new: str, adapter: Any) -> None:
    """Give each later subclass of `base` that defines the method `old` and not `new` the adapter as its `new`."""

    def init_subclass(cls: type, /, **options: Any) -> None:
        super(base, cls).__init_subclass__(**options)  # type: ignore[arg-type]
        if is_redefined(cls, old) and new not in vars(cls):
            setattr(cls, new, adapter)

    base.__init_subclass__ = classmethod(init_subclass)  # type: ignore[method-assign, assignment]


def is_redefined(kind: type, old: str) -> bool:
    return not getattr(kind, old).__module__.startswith("matchgym._compat.")


def inherited(algorithm: Algorithm, new: str) -> Any:
    """The method `new` of the nearest built-in class, which is what `super()` of the old method meant."""
    built_in = next(kind for kind in type(algorithm).__mro__ if _defines(kind, new))
    return getattr(built_in, new).__get__(algorithm)


def _defines(kind: type, new: str) -> bool:
    return new in vars(kind) and vars(kind)[new].__module__.startswith("matchgym.baselines.")


def _serve(self: Any, row: Floats, prediction: Mask | None = None) -> int:
    return int(self.serve_all(single(row, prediction))[0])


def _serve_all(self: Algorithm, feed: Any) -> Ints:
    serve = inherited(self, "serve") if is_redefined(type(self), "serve_all") else self.serve
    return np.array(list(map(serve, feed.rows, feed.answers())), np.int64)


def _serve_stretches(self: Algorithm, feed: Any, taken: Mask | None) -> Ints:
    choices = np.full(len(feed.rows), -1)
    for t, prediction in enumerate(feed.answers()):
        if prediction is None:
            if taken is not None:
                self.restart(taken)
            choices[t] = served_by(self, feed.rows[t])
        taken = prediction
    return choices


def _run(self: Any, feed: Any) -> Any:
    if feed.shared is not None and runs_on_schedule(self):
        return import_module("matchgym.baselines._replay").Plan(self).replay(feed)
    return self.serve_all(feed)


for _name, _method in {
    "serve_all": _serve_all,
    "serve_stretches": _serve_stretches,
    "run": _run,
    "compiled": property(runs_on_schedule),
}.items():
    setattr(Algorithm, _name, _method)
standing_in(Algorithm, "serve_all", "serve", _serve)
