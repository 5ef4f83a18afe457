"""The timing benchmark behind `matchgym speed`.

Start at `study.py`. Steps are timed in `batches.py`. What a person waits for is in `_waits.py`, and `commands.py`
runs each of those in a process of its own.
"""

from matchgym._runtime.exports import lazy_names

__all__: list[str] = []
__getattr__ = lazy_names(__name__, also="study")
