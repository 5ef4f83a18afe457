"""Many answers of the built-in noisy oracles at once: in many slots of a batch, or in many rounds of one episode."""

from matchgym._runtime.jit import kernel_part, lazy_kernel
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.oracles import Noise, noisy_prediction, prediction_error
from matchgym.envs.fixed import FixedEpisode

#: For each server, the round in which the oracle believes that the optimum uses it, and the true round.
Rounds = tuple[Ints, Ints]


@kernel_part
def _answer(server_distances: Floats, rounds: Rounds, now: int, noise: Noise, out: Mask) -> float:
    """Write the oracle's answer, and return its error."""
    round_believed, round_used = rounds
    prediction = noisy_prediction(server_distances, round_believed, now, noise)
    for server in range(len(out)):
        out[server] = prediction[server]
    return prediction_error(server_distances, round_used, now, prediction)


@lazy_kernel
def answer_slots(
    slots: Ints,
    server_distances: Floats,
    rounds: Rounds,
    now: Ints,
    radius: float,
    noise_keys: Ints,
    predictions: Mask,
    errors: Floats,
) -> None:
    """Answer a query in each of these slots, and add up the errors. Each array has an entry for each slot."""
    round_believed, round_used = rounds
    for slot in slots:
        noise = Noise(radius, noise_keys[slot, 0], noise_keys[slot, 1])
        own_rounds = round_believed[slot], round_used[slot]
        errors[slot] += _answer(server_distances[slot], own_rounds, now[slot], noise, predictions[slot])


@lazy_kernel
def _answer_rounds(
    indices: Ints, server_distances: Floats, rounds: Rounds, noise: Noise, predictions: Mask, errors: Floats
) -> None:
    for i in indices:
        errors[i] = _answer(server_distances, rounds, i + 1, noise, predictions[i])


def predict_rounds(episode: FixedEpisode, indices: Ints, predictions: Mask, errors: Floats) -> None:
    """Write the predictions and their errors at these indices, of which index i is round i + 1."""
    terms = episode.terms
    optimum = episode.solved
    if (terms.noise or terms.forecast_noise) and type(episode) is FixedEpisode:
        rounds = episode.round_believed, optimum.round_used
        _answer_rounds(indices, optimum.geometry.distances, rounds, episode.noise, predictions, errors)
        return
    for i in indices.tolist():
        predictions[i] = episode.predict(i + 1)
        errors[i] = optimum.error(i + 1, predictions[i])
