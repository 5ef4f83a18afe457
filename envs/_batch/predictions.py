"""Many rounds' predictions of one fixed episode at once, for the replay of whole episodes."""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.oracles import perturb
from matchgym.core.sets import set_distance
from matchgym.core.streams import open_stream
from matchgym.envs.fixed import FixedEpisode


@kernel
def _perturb_all(
    rows: Ints,
    between: Floats,
    round_used: Ints,
    radius: float,
    key: int,
    draw: int,
    predictions: Mask,
    errors: Floats,
) -> None:
    truth = np.empty(len(between), np.int8)
    for i in rows:
        for server in range(len(truth)):
            truth[server] = round_used[server] <= i + 1
        answer = perturb(between, truth, radius, open_stream(key, draw, i + 1))
        errors[i] = set_distance(between, answer, truth)
        for server in range(len(truth)):
            predictions[i, server] = answer[server]


def predict_rounds(episode: FixedEpisode, indices: Ints, predictions: Mask, errors: Floats) -> None:
    """Write the predictions and their errors at these indices, of which index i is round i + 1."""
    terms = episode.terms
    optimum = episode.solved
    if terms.noise and not terms.forecast_noise and type(episode) is FixedEpisode:
        given = optimum.geometry.distances, optimum.round_used, terms.noise, *episode.noise_key
        _perturb_all(indices, *given, predictions, errors)
        return
    for i in indices.tolist():
        predictions[i] = episode.predict(i + 1)
        errors[i] = optimum.error(i + 1, predictions[i])
