"""Turning whatever a user names as a policy into one."""

import glob
import inspect
import itertools
import re
import warnings
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym._runtime.text import encodable
from matchgym._runtime.user_code import blamed, with_seeded_globals
from matchgym.baselines.learned import Learned
from matchgym.baselines.learned_v1 import LearnedV1, PriceWeights
from matchgym.baselines.registry import BASELINES, make_policy
from matchgym.benchmark.running.settings import describe
from matchgym.benchmark.running.user_files import load_object as load_object
from matchgym.core.policy import Policy, RunLabel, method_of, name_of, plain_policy
from matchgym.core.setting import Setting
from matchgym.views.nearest_policy import NearestView
from matchgym.workloads.tables.opening import named_errors, natural_key

#: One policy, or several as a list or a dict by label. Within those, a list holds training runs of one method.
Policies: TypeAlias = Iterable[Any] | Mapping[str, Any] | Any


def _from_text(text: str) -> tuple[str, Any]:
    path = Path(text)
    if path.suffix == ".npz":
        return text, LearnedV1(path) if PriceWeights.is_in(path) else Learned(path)
    if model := re.fullmatch(r"(.*\.zip)((?:\+.+)?)", text, re.DOTALL):
        from matchgym.learning import ModelPolicy

        words = model[2].split("+")[1:]
        wrappers = [word for word in words if word != "sample"]
        given = [load_object(word) if re.search(r":\w+$", word) else word for word in wrappers]
        return text, ModelPolicy(model[1], given or None, deterministic="sample" not in words)
    if ":" in text or path.suffix == ".py":
        return text.rpartition(":")[2], load_object(text)
    if text not in BASELINES and text.isidentifier() and Path(f"{text}.py").is_file():
        raise InputError(f"unknown policy {text!r}; for an object in that file, write {text}.py:NAME")
    if "," in text and "(" not in text:
        raise InputError(f"{text!r} names several policies; repeat --policy, or give a list")
    return text, make_policy(text)


def built(kind: type) -> Any:
    """An instance of a user's class, which must need no arguments."""
    try:
        with suppress(ValueError):  # A class without a signature.
            inspect.signature(kind).bind()
        if inspect.isabstract(kind):
            raise TypeError("it is abstract")
    except TypeError as error:
        raise InputError(f"cannot build {kind.__name__} ({error}); give an instance of it") from error
    with blamed(lambda: f"{kind.__name__} was built"):
        return with_seeded_globals(0, kind)


def _is_model(given: object) -> bool:
    return any(kind.__module__.startswith("stable_baselines3.") for kind in type(given).__mro__)


def as_policy(given: Any) -> tuple[str, Policy]:
    """A label and a policy for a name, a reference, a saved model, a policy, a class or a function."""
    label = None
    if isinstance(given, str | Path):
        label, policy = _from_text(str(given))
        if label.endswith(".npz") and (run := Path(given).with_name("settings.json")).is_file():
            policy.trained_with = run.read_text(encoding="utf-8", errors="replace")
        given = policy
    if isinstance(given, type):
        given = built(given)
    if isinstance(given, NearestView) and (
        _is_model(given.policy) or hasattr(given.policy, "by_default_behind")
    ):
        given = given.policy  # It knows its view.
    if _is_model(given):
        from matchgym.learning import ModelPolicy

        given = ModelPolicy(given)
    with named_errors(label or ""):
        given = plain_policy(given)
    return encodable(label or name_of(given)), given


def _files_matching(given: Any) -> list[str] | None:
    """What a pattern of files stands for, each with whatever follows the file's name. None if it is no pattern."""
    named = isinstance(given, str | Path) and re.fullmatch(r"(.*?\.(?:zip|npz|py))((?:[+:].*)?)", str(given))
    if not named or not re.search(r"[*?[]", named[1]) or Path(named[1]).exists():
        return None
    return [path + named[2] for path in sorted(glob.glob(named[1], recursive=True), key=natural_key)]  # noqa: PTH207


def runs_of(given: Any) -> list[Any] | None:
    """The training runs in a list or a pattern of files; None for a single policy."""
    if isinstance(given, list | tuple):
        return [run for each in given for run in _some_runs(each)]
    return _files_matching(given)


def _some_runs(given: Any) -> list[Any]:
    if (runs := runs_of(given)) == []:
        raise InputError(f"{given} holds no training run; check the pattern, or the list")
    return runs or [given]


def labelled(policies: Policies) -> list[tuple[str | None, Any]]:
    """Each method with its label, if it was given one: as a dict's key, or as in `label=runs/*/model.zip`."""
    if isinstance(policies, Mapping):
        return [
            (label if isinstance(label, RunLabel) else encodable(label), given)
            for label, given in policies.items()
        ]
    pairs: list[tuple[str | None, Any]] = []
    for given in policies if isinstance(policies, Iterable) and not isinstance(policies, str) else [policies]:
        named = isinstance(given, str) and re.fullmatch(r"([^=/\\(:+]+)=(.+)", given)
        if not named or glob.glob(re.split(r"[/\\:+]", given)[0]):  # noqa: PTH207
            pairs.append((None, given))
        elif (labels := [label for label, _ in pairs]).count(named[1]):  # A label that repeats gathers runs.
            pairs[labels.index(named[1])] = named[1], [pairs[labels.index(named[1])][1], named[2]]
        else:
            pairs.append((named[1], named[2]))
    return pairs


def unique(name: str, taken: Container[str]) -> str:
    """The name, numbered if it is taken."""
    return next(
        label for i in itertools.count(1) if (label := name if i == 1 else f"{name} #{i}") not in taken
    )


def resolve_policies(policies: Policies) -> dict[str, Policy]:
    """Policies by label, with a `RunLabel` for each training run. Labels that would repeat are numbered."""
    resolved: dict[str, Policy] = {}
    for label, given in labelled(policies):
        names, runs = zip(*map(as_policy, _some_runs(given)), strict=True)
        several = runs_of(given) is not None
        if label is None:
            label = unique(
                encodable(given) if several and isinstance(given, str | Path) else names[0], methods(resolved)
            )
        resolved |= (
            {RunLabel(label, run): policy for run, policy in enumerate(runs)} if several else {label: runs[0]}
        )
    if not resolved:
        raise InputError("there is no policy to run; give at least one, such as 'greedy'")
    return resolved


def point_out_training_data(policies: Mapping[str, Policy], arguments: Mapping[str, Any]) -> None:
    """Warn if weights from `train` are to be scored on trips or instances that its settings name."""
    runs = {
        method_of(label)[0]: vars(p)["trained_with"]
        for label, p in policies.items()
        if hasattr(p, "trained_with")
    }
    if not runs:
        return
    data = [*arguments.get("instances", ()), arguments.get("trips")]
    digests = [describe(each)["digest"] for each in data if each is not None]
    for label, settings in runs.items():
        if any(digest in settings for digest in digests):
            warnings.warn(
                f"{label} was trained on these data; the report of its training has figures on a part held out",
                stacklevel=3,
            )


def methods(policies: Iterable[str]) -> list[str]:
    """The labels that tables show: one for all the runs of a method."""
    return list(dict.fromkeys(method_of(label)[0] for label in policies))


def default_policies(setting: Setting) -> tuple[list[str], list[str]]:
    """The baselines that suit this setting, and for each of the others the reason why it does not."""
    names, reasons = [], []
    for name, baseline in BASELINES.items():
        try:
            baseline.build().reset(setting, np.random.default_rng(0))
            if setting.n > baseline.default_up_to:
                raise UnsupportedSetting(
                    f"{name} is slow above n = {baseline.default_up_to:,}; name it to run it"
                )
            names.append(name)
        except UnsupportedSetting as reason:
            reasons.append(str(reason))
    return names, reasons
