"""Turning whatever a user names as a policy into one."""

import inspect
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from matchgym.baselines.learned import Learned
from matchgym.baselines.learned_v1 import LearnedV1, PriceWeights
from matchgym.baselines.registry import BASELINES, make_policy
from matchgym.benchmark.running.user_files import load_object as load_object
from matchgym.core.errors import InputError, UnsupportedSetting
from matchgym.core.policy import Policy, name_of, plain_policy
from matchgym.core.setting import Setting
from matchgym.core.text import encodable
from matchgym.core.user_code import blamed, with_seeded_globals
from matchgym.views.nearest_policy import NearestView
from matchgym.workloads.tables.opening import named_errors

#: One policy, or several as a list or a dict by label.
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
        label, given = _from_text(str(given))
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


def resolve_policies(policies: Policies) -> dict[str, Policy]:
    """Policies by label. Labels that would repeat are numbered."""
    if isinstance(policies, Mapping):
        resolved = {encodable(label): as_policy(given)[1] for label, given in policies.items()}
    else:
        resolved = {}
        for given in (
            policies if isinstance(policies, Iterable) and not isinstance(policies, str) else [policies]
        ):
            name, policy = as_policy(given)
            label, copies = name, 1
            while label in resolved:
                copies += 1
                label = f"{name} #{copies}"
            resolved[label] = policy
    if not resolved:
        raise InputError("there is no policy to run; give at least one, such as 'greedy'")
    return resolved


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
