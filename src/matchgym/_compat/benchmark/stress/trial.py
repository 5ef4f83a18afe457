"""A trial's `Result` once saved itself. The runner's store does that now."""

import json
from pathlib import Path

from matchgym._runtime.files import write_text
from matchgym.benchmark.stress.trial import Result
from matchgym.core.instance import Instance


def _save(self: Result, path: Path) -> None:
    worst = self.worst and self.worst.to_json()
    write_text(path, json.dumps([self.row, self.episodes, worst]), overwrite=True)


def _load(cls: type[Result], path: Path) -> Result:
    row, episodes, worst = json.loads(path.read_bytes())
    return cls(row, episodes, worst and Instance.from_json(worst, path))


Result.save = _save  # type: ignore[attr-defined]
Result.load = classmethod(_load)  # type: ignore[attr-defined]
