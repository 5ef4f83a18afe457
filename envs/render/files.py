"""Frames as PNG and GIF files."""

from collections.abc import Iterable
from functools import cache
from itertools import combinations

import numpy as np
from PIL import Image, ImageColor

from matchgym._runtime.files import PathLike, atomic_path
from matchgym.envs.render import _palette as palette
from matchgym.envs.render.canvas import Frame

_LAST_FRAME_SECONDS = 3


@cache
def _colours() -> Image.Image:
    """The inks, thinned with white and mixed in pairs. With one palette a GIF does not flicker."""
    names = "white", palette.BLACK, palette.VERMILION, palette.BLUE, palette.GREEN, palette.ORANGE
    white, *inks = (np.array(ImageColor.getrgb(name)) for name in names)
    blends = [np.linspace(ink, white, 24) for ink in inks]
    blends += [np.linspace(second, first, 7) for first, second in combinations(inks, 2)]
    blends += [np.linspace((inks[1] + other) / 2, white, 8) for other in inks]
    image = Image.new("P", (1, 1))
    image.putpalette(np.unique(np.vstack(blends).round().astype(np.uint8), axis=0).tobytes())
    return image


def _indexed(frame: Frame) -> Image.Image:
    return Image.fromarray(frame).quantize(palette=_colours(), dither=Image.Dither.NONE)


def write_png(path: PathLike, frame: Frame, *, overwrite: bool = False) -> None:
    """Write one frame, atomically."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        _indexed(frame).save(scratch, "PNG", optimize=True)


def write_gif(path: PathLike, frames: Iterable[Frame], fps: float, *, overwrite: bool = False) -> None:
    """Write a looping animation that rests on its last frame, atomically."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        first, *rest = map(_indexed, frames)
        delays = [10 * round(100 / fps)] * len(rest) + [1000 * _LAST_FRAME_SECONDS]
        first.save(scratch, "GIF", save_all=True, append_images=rest, duration=delays, loop=0, optimize=True)
