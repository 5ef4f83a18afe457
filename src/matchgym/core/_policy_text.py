"""What a policy's name or path stands for.

Baselines and models live in higher layers, and some are slow to import, so they are named here as
`module:name` and loaded on first use.
"""

import re
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from matchgym._runtime.errors import InputError

MODEL_POLICY = "matchgym.learning:ModelPolicy"
_BASELINES = "matchgym.baselines.registry:BASELINES"
_MAKE_BASELINE = "matchgym.baselines.registry:make_policy"
_LOAD_OBJECT = "matchgym._runtime.user_files:load_object"
_COMPOSITION = re.compile(r"\s*[\w-]+\(.*\)\s*", re.DOTALL)
_MODEL_FILE = re.compile(r"(?P<path>.*\.zip)(?P<words>(\+.+)?)", re.DOTALL)


def from_text(text: str) -> Any:
    """The baseline, the model or the user's object that the text names."""
    if _COMPOSITION.fullmatch(text):  # Such as guarded(model.zip, greedy), whose parts may be files.
        return resolve_name(_MAKE_BASELINE)(text)
    if text.endswith(".npz"):
        return _from_weights(Path(text))
    if model := _MODEL_FILE.fullmatch(text):
        return _from_model(model["path"], model["words"].split("+")[1:])
    if ":" in text or text.endswith(".py"):
        return resolve_name(_LOAD_OBJECT)(text)
    if text.isidentifier() and Path(f"{text}.py").is_file() and text not in resolve_name(_BASELINES):
        raise InputError(f"unknown policy {text!r}; for an object in that file, write {text}.py:NAME")
    if "," in text and "(" not in text:
        raise InputError(f"{text!r} names several policies; repeat --policy, or give a list")
    return resolve_name(_MAKE_BASELINE)(text)


def label_of(text: str) -> str:
    """The label in tables: the object's name for `file.py:object`, and otherwise the whole text."""
    if text.endswith(".npz") or _MODEL_FILE.fullmatch(text) or _COMPOSITION.fullmatch(text):
        return text
    return text.rpartition(":")[2]


def _from_weights(path: Path) -> Any:
    policy = resolve_name("matchgym.baselines.learned:load_policy")(path)
    settings = path.with_name("settings.json")
    if settings.is_file():
        text = settings.read_text(encoding="utf-8", errors="replace")
        policy.trained_with = resolve_name("matchgym.benchmark.holdout:without_held_out")(text)
    return policy


def _from_model(path: str, words: list[str]) -> Any:
    """For `model.zip+flatten+mine.py:Wrapper+sample`, the words are those after each plus."""
    wrappers = []
    for word in words:
        if re.search(r":\w+$", word):
            wrappers.append(resolve_name(_LOAD_OBJECT)(word))
        elif word != "sample":
            wrappers.append(word)
    return resolve_name(MODEL_POLICY)(path, wrappers or None, deterministic="sample" not in words)
