"""Pictures of an episode, as images, text or a window.

Start at `viewer.py`. A `scene.py` is placed by a `layout.py` and drawn as a `panel.py` of a `canvas.py`.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.envs.render.viewer import Viewer

__all__ = ["Viewer"]
__getattr__ = lazy_names(__name__, also="viewer")
