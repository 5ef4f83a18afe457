"""`Sight` is now `Pipeline`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matchgym._compat.learning.stages import Extracted, Featured, Flattened, Normalised, Stacked, Stage
from matchgym.learning._models.pipeline import REMEDY as REMEDY
from matchgym.learning._models.pipeline import Pipeline, live_pipeline, named_pipeline
from matchgym.learning._models.statistics import Normalisation
from matchgym.learning._models.transforms import VecFeatures, VecFlatten


@dataclass
class Sight:
    wraps: list[Callable[[Any], Any]] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    inner: Any = None

    def rewards(self, view: Any) -> bool:
        return Pipeline(self.wraps).hears_distances(view)

    def wrap(self, env: Any) -> Any:
        return Pipeline(self.wraps).wrap(env)


def _as_stage(transform: Any) -> Stage:
    if transform is VecFeatures:
        return Featured()
    if transform is VecFlatten:
        return Flattened()
    if isinstance(transform, Normalisation):
        return Normalised(transform)
    if "key" in transform.keywords:
        return Extracted(transform.keywords["key"])
    return Stacked(transform.keywords["n_stack"], transform.keywords["channels_order"])


def _as_sight(pipeline: Pipeline) -> Sight:
    return Sight(pipeline.wrappers, list(map(_as_stage, pipeline.transforms)), pipeline.inner)


def of_live(vector: Any) -> Sight:
    return _as_sight(live_pipeline(vector))


def of_named(wrappers: Sequence[Any], folder: Path) -> Sight:
    return _as_sight(named_pipeline(wrappers, folder))
