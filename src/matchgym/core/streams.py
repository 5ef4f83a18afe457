"""Random numbers inside kernels: SplitMix64 (Steele, Lea and Flood, 2014).

Handing a NumPy generator to a kernel costs more than most steps do, and this one can be keyed by
round, so that a draw does not depend on which draws came before.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from matchgym._runtime.jit import kernel

Stream: TypeAlias = NDArray[np.uint64]


def draw_key(rng: np.random.Generator) -> int:
    """A key for a stream."""
    return int(rng.bit_generator.random_raw()) >> 1


@kernel
def _next(stream: Stream) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits: np.uint64 = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def open_stream(key: int, draw: int, round_: int) -> Stream:
    """The stream that belongs to these three numbers."""
    stream = np.zeros(1, np.uint64)
    for part in (key, draw, round_):
        stream[0] ^= np.uint64(part)
        stream[0] = _next(stream)
    return stream


@kernel
def uniform(stream: Stream) -> float:
    """A number in [0, 1)."""
    return float(_next(stream) >> np.uint64(11)) * 2.0**-53


@kernel
def below(stream: Stream, count: int) -> int:
    """A whole number from 0 to `count` − 1."""
    return int(uniform(stream) * count)
