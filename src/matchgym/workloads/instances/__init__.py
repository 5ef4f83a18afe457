"""Users' own instances, as JSON or as a table of servers and requests.

Start at `loading.py`; `columns.py` and `rows.py` read a table.
"""

__all__: list[str] = []
