"""Where the baselines' episodes of a frozen suite are kept between runs, on the user's own machine."""

import os
from functools import cache
from pathlib import Path

import matchgym
from matchgym import adversaries, baselines, envs
from matchgym._runtime.digests import digest
from matchgym._runtime.files import user_cache
from matchgym.benchmark._runner.identity import versions


@cache
def code_digest() -> str:
    """A digest of all that a baseline's episodes depend on: this package's code and weights, and the libraries."""
    # The three subpackages are links in a checkout, and a search does not follow links.
    folders = [Path(package.__path__[0]) for package in (matchgym, adversaries, baselines, envs)]
    files = {
        file.resolve()
        for folder in folders
        for pattern in ("*.py", "*.npz")
        for file in folder.rglob(pattern)
    }
    contents = sorted((file.name, digest(file.read_bytes())) for file in files)
    return digest(repr((contents, versions())))


def baseline_cache() -> Path | None:
    """The folder for this code, or None where nothing can be written."""
    folder = user_cache() / "suite" / code_digest()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None
