"""Where instances come from: `generators.py`, users' `trips/`, and users' `instances/`.

Both kinds of file are read through `tables/`.
"""

__all__: list[str] = []
