"""`FixedEpisode.predict_all` is now the function `predict_rounds`."""

from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.envs.fixed import FixedEpisode


def _predict_all(self: FixedEpisode, rows: Ints, predictions: Mask, errors: Floats) -> None:
    from matchgym.envs._batch.predictions import predict_rounds

    predict_rounds(self, rows, predictions, errors)


FixedEpisode.predict_all = _predict_all  # type: ignore[attr-defined]
