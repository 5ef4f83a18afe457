"""The command line: argument parsing and printing only.

Start at `main.py`. Each command has a file, and `scenario.py` turns the shared options into an environment.
"""

__all__: list[str] = []
