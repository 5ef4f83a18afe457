"""Turning whatever a user names as a policy into one."""

import importlib
import importlib.util
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle
import numpy as np

from matchgym.baselines.learned import Learned
from matchgym.baselines.registry import BASELINES, make_policy
from matchgym.core.digests import digest
from matchgym.core.errors import InputError, UnsupportedSetting
from matchgym.core.policy import FunctionPolicy, Policy, name_of
from matchgym.core.setting import Setting

#: One policy, or several as a list or a dict by label.
Policies: TypeAlias = Iterable[Any] | Mapping[str, Any] | Any


def _import_file(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path")
    name, folder = f"_matchgym_user_{digest(str(path.absolute()))}", path.parent.absolute()
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    before = set(sys.modules)
    sys.path.insert(0, str(folder))  # It may import its neighbours, now or later.
    try:
        spec.loader.exec_module(module)
    finally:
        sys.path.remove(str(folder))
        sys.path.append(str(folder))
        # Forget the neighbours, so that another policy gets its own of the same name, and workers get copies.
        for loaded in set(sys.modules) - before:
            top = folder / loaded.partition(".")[0]
            file = Path(getattr(sys.modules[loaded], "__file__", None) or "")
            if file == top.with_suffix(".py") or file.is_relative_to(top):
                del sys.modules[loaded]
    cloudpickle.register_pickle_by_value(module)
    return module


def load_object(reference: str) -> Any:
    """The object that `module:object` or `file.py:object` names. This runs the module's code."""
    home, _, name = reference.rpartition(":")
    if not home or re.search(r"[\\/]|\.py$", name):  # That colon was a drive's.
        raise InputError(f"{reference} does not say which object to take; write {reference}:NAME")
    if "" not in sys.path:
        sys.path.append("")
    try:
        module = _import_file(Path(home)) if home.endswith(".py") else importlib.import_module(home)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"cannot import {home} ({type(error).__name__}: {error}); check its name and code"
        ) from error
    if not hasattr(module, name):
        raise InputError(f"{home} has no object {name!r}; check the name after the colon")
    return getattr(module, name)


def _from_text(text: str) -> tuple[str, Any]:
    path = Path(text)
    if path.suffix == ".npz":
        return text, Learned(path)
    if path.suffix == ".zip":
        from matchgym.learning import load_model

        return text, load_model(path)
    if ":" in text or path.suffix == ".py":
        return text.rpartition(":")[2], load_object(text)
    if text not in BASELINES and text.isidentifier() and Path(f"{text}.py").is_file():
        raise InputError(f"unknown policy {text!r}; for an object in that file, write {text}.py:NAME")
    if "," in text and "(" not in text:
        raise InputError(f"{text!r} names several policies; repeat --policy, or give a list")
    return text, make_policy(text)


def as_policy(given: Any) -> tuple[str, Policy]:
    """A label and a policy for a name, a reference, a saved model, a policy, a class or a function."""
    label = None
    if isinstance(given, str | Path):
        label, given = _from_text(str(given))
    if isinstance(given, type):
        try:
            given = given()
        except TypeError as error:
            raise InputError(f"cannot build {given.__name__} ({error}); give an instance of it") from error
    if any(kind.__module__.startswith("stable_baselines3.") for kind in type(given).__mro__):
        from matchgym.learning import ModelPolicy

        given = ModelPolicy(given)
    elif not isinstance(given, Policy):
        if not callable(given):
            raise InputError(
                f"{label or type(given).__name__} is no policy; give a name, an object with reset(setting, rng) "
                "and act(obs), a function of obs, or a Stable-Baselines3 model"
            )
        given = FunctionPolicy(given)
    return label or name_of(given), given


def resolve_policies(policies: Policies) -> dict[str, Policy]:
    """Policies by label. Labels that would repeat are numbered."""
    if isinstance(policies, Mapping):
        resolved = {str(label): as_policy(given)[1] for label, given in policies.items()}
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
            if setting.n > baseline.default_up_to:
                raise UnsupportedSetting(
                    f"{name} is slow above n = {baseline.default_up_to:,}; name it to run it"
                )
            baseline.build().reset(setting, np.random.default_rng(0))
            names.append(name)
        except UnsupportedSetting as reason:
            reasons.append(str(reason))
    return names, reasons
