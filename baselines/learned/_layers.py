"""The arithmetic of the network that scores candidates, compiled. The order of its sums decides near ties."""

from typing import TypeAlias

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.views.features import Singles

#: A row of weights for each input, and then the bias.
Layer: TypeAlias = Singles

# The floors of a layer with a rectifier and of one without.
_RECTIFIED = 0.0
_LINEAR = -np.inf


@kernel
def dense(inputs: Singles, layer: Layer, shared: Singles, floor: float) -> Singles:
    """max(inputs · weights + bias + shared, floor) for each row. `shared` is one row for all, or has no row."""
    width = layer.shape[1]
    outputs = np.empty((len(inputs), width), np.float32)
    nonzero = np.empty(inputs.shape[1] + 4, np.uint64)
    for i in range(len(inputs)):
        row = inputs[i]
        out = outputs[i]
        for j in range(width):
            out[j] = layer[-1, j] + shared[0, j] if len(shared) else layer[-1, j]
        count = 0
        for k in range(len(row)):  # After a rectifier most inputs are 0.
            nonzero[count] = k
            count += 1 if row[k] != 0 else 0
        for at in range(0, count - 3, 4):  # Four at a time, since storing the sums is what takes long.
            a, b, c, d = nonzero[at], nonzero[at + 1], nonzero[at + 2], nonzero[at + 3]
            x, y, z, w = row[a], row[b], row[c], row[d]
            for j in range(width):
                out[j] += (x * layer[a, j] + y * layer[b, j]) + (z * layer[c, j] + w * layer[d, j])
        for a in nonzero[count - count % 4 : count]:
            x = row[a]
            for j in range(width):
                out[j] += x * layer[a, j]
        for j in range(width):
            out[j] = max(out[j], np.float32(floor))
    return outputs


@kernel
def score_candidates(
    layers: tuple[Layer, ...], guesses: Singles, inputs: Singles, context: Singles
) -> tuple[Singles, Singles]:
    """Each candidate's score, and its row of the last layer's outputs.

    A candidate sees its own inputs, the round's context, and the mean over all candidates of the first layer. Its
    score is its first guess, plus the first output, plus each guess times the output that follows.
    """
    server, context_first, context_second, hidden, others, blend = layers
    nothing = inputs[:0]
    of_context = dense(context.reshape(1, -1), context_first, nothing, _RECTIFIED)
    first = dense(inputs, server, dense(of_context, context_second, nothing, _LINEAR), _RECTIFIED)
    mean = np.zeros((1, first.shape[1]), np.float32)
    for row in first:
        for j in range(len(row)):
            mean[0, j] += row[j] / np.float32(len(first))
    second = dense(first, hidden, dense(mean, others, nothing, _LINEAR), _RECTIFIED)
    outputs = dense(second, blend, nothing, _LINEAR)

    scores = np.empty(len(inputs), np.float32)
    for i in range(len(inputs)):
        scores[i] = guesses[i, 0] + outputs[i, 0]
        for guess in range(guesses.shape[1]):
            scores[i] += outputs[i, 1 + guess] * guesses[i, guess]
    return scores, outputs
