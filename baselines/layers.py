"""The layers of the shipped networks, compiled."""

from typing import TypeAlias

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.views.features import Singles

#: A row of weights for each input, and then the bias.
Layer: TypeAlias = Singles


@kernel
def dense(inputs: Singles, layer: Layer, shared: Singles, floor: float) -> Singles:
    """max(inputs · weights + bias + shared, floor) for each row. `shared` is one row for all, or none."""
    outputs, width = np.empty((len(inputs), layer.shape[1]), np.float32), layer.shape[1]
    nonzero = np.empty(inputs.shape[1] + 4, np.uint64)
    for i in range(len(inputs)):
        out, count = outputs[i], 0
        for j in range(width):
            out[j] = layer[-1, j] + shared[0, j] if len(shared) else layer[-1, j]
        for k in range(inputs.shape[1]):  # After a rectifier most inputs are 0.
            nonzero[count] = k
            count += inputs[i, k] != 0
        for at in range(0, count - 3, 4):  # Four at a time, since storing the sums is what takes long.
            a, b, c, d = nonzero[at], nonzero[at + 1], nonzero[at + 2], nonzero[at + 3]
            x, y, z, w = inputs[i, a], inputs[i, b], inputs[i, c], inputs[i, d]
            for j in range(width):
                out[j] += (x * layer[a, j] + y * layer[b, j]) + (z * layer[c, j] + w * layer[d, j])
        for at in range(count - count % 4, count):
            a = nonzero[at]
            x = inputs[i, a]
            for j in range(width):
                out[j] += x * layer[a, j]
        for j in range(width):
            out[j] = max(out[j], np.float32(floor))
    return outputs
