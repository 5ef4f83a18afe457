"""Doing a benchmark's work, and keeping it.

Start at `chunks.py`: its units of work play `episodes.py`, run on `workers.py`, and are saved in a `folder.py`.
"""

__all__: list[str] = []
