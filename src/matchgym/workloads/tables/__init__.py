"""CSV, JSON and Parquet as one kind of table, and the numbers, places and times in its cells.

Start at `formats.py`, which gives a file from `opening.py` to the reader that its content calls for.
"""

__all__: list[str] = []
