"""The timing benchmark behind `matchgym speed`.

Start at `study.py`. Steps are timed in `batches.py`, and whole commands in `commands.py`.
"""

from matchgym._runtime.exports import lazy_names

__all__: list[str] = []
__getattr__ = lazy_names(__name__, also="study")
