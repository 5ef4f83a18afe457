"""Days of Chicago's taxi trips in the user's cache."""

import os
from pathlib import Path


def find_paper_day() -> Path | None:
    """The paper's day, if it is in the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    path = cache / "matchgym" / "chicago_2023-10-19.csv"
    return path if path.is_file() else None
