"""A follower once served a feed of rounds with `follow`. It now serves one round with `follow_prediction`."""

from typing import Any

import numpy as np

from matchgym._compat.baselines.algorithm import is_redefined, single, standing_in
from matchgym.baselines.parsimonious import Parsimonious
from matchgym.core.arrays import Floats, Ints, Mask


def _follow(self: Parsimonious, feed: Any, added: Ints) -> Ints:
    choices = np.empty(len(added), np.int64)
    for t, server in enumerate(added):
        prediction = feed.predictions[t] if server < 0 else self.virtual_prediction(server)
        choices[t] = self.follow_prediction(feed.rows[t], prediction)
    return choices


def _serve(self: Any, row: Floats, prediction: Mask | None = None) -> int:
    feed = single(row, prediction)
    if is_redefined(type(self), "serve_all"):
        return int(self.serve_all(feed)[0])
    if prediction is not None:
        self.subroutine.restart(prediction)
    return int(self.follow(feed, self.subroutine.serve_stretches(feed, None))[0])


Parsimonious.follow = _follow  # type: ignore[attr-defined]
standing_in(Parsimonious, "follow", "serve", _serve)
