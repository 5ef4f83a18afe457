"""Reading users' instances."""

from pathlib import Path

from matchgym.core.files import PathLike
from matchgym.core.instance import Instance


def load_instances(path: PathLike) -> list[Instance]:
    """The instances in a JSON file, or in a folder of them."""
    given = Path(path)
    return [Instance.load(file) for file in (sorted(given.glob("*.json")) if given.is_dir() else [given])]
