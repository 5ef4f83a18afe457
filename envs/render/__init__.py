"""Pictures of an episode, as images, text or a window.

Start at `viewer.py`. A `scene.py` is placed by a `layout.py` and drawn as a `panel.py` of a `canvas.py`,
or as `text.py`.
"""

from matchgym._runtime.exports import lazy_names

__all__: list[str] = []
__getattr__ = lazy_names(__name__, also="viewer")
