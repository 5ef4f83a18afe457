"""CSV, JSON and Parquet as one kind of table, and the numbers, places and times in its cells.

Start at `formats.py`, which gives a file from `opening.py` to the reader that its content calls for:
`csv.py`, `json.py`, `parquet.py` or `_geo.py`. Each is a `table.py`, which hands out batches of cells.
`cells.py`, `times.py` and `shapes.py` say what those cells mean.
"""

__all__: list[str] = []
