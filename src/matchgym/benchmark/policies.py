"""The policies of a benchmark, by label: lists, dicts, `label=...`, and the training runs of one method."""

import glob
import itertools
import re
import warnings
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym._runtime.text import encodable
from matchgym.baselines.registry import BASELINES
from matchgym.benchmark._runner.identity import describe
from matchgym.core import policy as protocol
from matchgym.core._policy_text import label_of
from matchgym.core.policy import Policy, RunLabel, method_of, name_of
from matchgym.core.setting import Setting
from matchgym.workloads.tables.opening import natural_key

#: One policy, or several as a list or a dict by label. Within those, a list holds training runs of one method.
Policies: TypeAlias = Iterable[Any] | Mapping[str, Any] | Any

_FILE_AND_REST = re.compile(r"(?P<file>.*?\.(zip|npz|py))(?P<rest>([+:].*)?)")
_LABEL_AND_POLICY = re.compile(r"(?P<label>[^=/\\(:+]+)=(?P<policy>.+)")


def resolve_policies(policies: Policies) -> dict[str, Policy]:
    """Policies by label, with a `RunLabel` for each training run. Labels that would repeat are numbered."""
    resolved: dict[str, Policy] = {}
    pairs = labelled(policies)
    given_labels = methods(label for label, _ in pairs if label is not None)
    for label, given in pairs:
        things = _at_least_one_run(given)
        runs = [protocol.as_policy(thing) for thing in things]
        if label is None:
            first = things[0] if isinstance(given, list | tuple) else given
            label = unique(label_for(first, runs[0]), given_labels + methods(resolved))
        if runs_of(given) is None:
            resolved[label] = runs[0]
        else:
            resolved |= {RunLabel(label, number): run for number, run in enumerate(runs)}
    if not resolved:
        raise InputError("there is no policy to run; give at least one, such as 'greedy'")
    return resolved


def label_for(given: Any, policy: Policy) -> str:
    """The label of a policy that was given none: the text that named it, or else its own name."""
    if not isinstance(given, str | Path):
        return encodable(name_of(policy))
    is_pattern = runs_of(given) is not None
    return encodable(str(given) if is_pattern else label_of(str(given)))


def labelled(policies: Policies) -> list[tuple[str | None, Any]]:
    """Each method with its label, if it was given one: as a dict's key, or as in `label=runs/*/model.zip`."""
    if isinstance(policies, Mapping):
        return [
            (label if isinstance(label, RunLabel) else encodable(label), given)
            for label, given in policies.items()
        ]
    if isinstance(policies, str) or callable(policies) or not isinstance(policies, Iterable):
        policies = [policies]
    pairs: list[tuple[str | None, Any]] = []
    for entry in policies:
        label, given = _split_label(entry)
        labels = [pair[0] for pair in pairs]
        if label is not None and label in labels:  # A label that repeats gathers runs.
            place = labels.index(label)
            pairs[place] = (label, [pairs[place][1], given])
        else:
            pairs.append((label, given))
    return pairs


def _split_label(entry: Any) -> tuple[str | None, Any]:
    parts = _LABEL_AND_POLICY.fullmatch(entry) if isinstance(entry, str) else None
    if parts is None:
        return None, entry
    first_name = re.split(r"[/\\:+]", entry)[0]
    if glob.glob(first_name):  # noqa: PTH207
        return None, entry  # The sign belongs to a path, as in lr=0.1/model.zip.
    return parts["label"], parts["policy"]


def runs_of(given: Any) -> list[Any] | None:
    """The training runs in a list or a pattern of files; None for a single policy."""
    if isinstance(given, list | tuple):
        return [run for each in given for run in _at_least_one_run(each)]
    parts = _FILE_AND_REST.fullmatch(str(given)) if isinstance(given, str | Path) else None
    if parts is None or not re.search(r"[*?[]", parts["file"]) or Path(parts["file"]).exists():
        return None
    files = glob.glob(parts["file"], recursive=True)  # noqa: PTH207
    return [file + parts["rest"] for file in sorted(files, key=natural_key)]


def _at_least_one_run(given: Any) -> list[Any]:
    runs = runs_of(given)
    if runs == []:
        raise InputError(f"{given} holds no training run; check the pattern, or the list")
    return runs or [given]


def unique(name: str, taken: Container[str]) -> str:
    """The name, numbered if it is taken."""
    label = name
    numbers = itertools.count(2)
    while label in taken:
        label = f"{name} #{next(numbers)}"
    return label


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
    names = []
    reasons = []
    for name, baseline in BASELINES.items():
        if not baseline.by_default:
            continue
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
