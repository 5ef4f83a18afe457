"""The methods that the suite scores: a user's policies with their training runs, and the baselines."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matchgym._runtime.errors import InputError
from matchgym.baselines.registry import make_policy
from matchgym.benchmark._runner.identity import describe
from matchgym.benchmark.policies import Policies, labelled, resolve_policies, runs_of, unique
from matchgym.core.policy import Policy, method_of

_TASK_IN_PATTERN = "{task}"
# Why a method has no runs for a task.
NO_MODEL = "it has no model for this task"
NOT_ENTERED = "it was entered for the plane track only"


class Method(NamedTuple):
    """A policy, or several training runs of one.

    Attributes:
        runs: for each task that the method has a model for, its training runs.
        per_task: whether each task has runs of its own.
    """

    label: str
    runs: dict[str, list[Policy]]
    per_task: bool = False

    def described(self) -> Any:
        """What a folder's settings record of it."""
        return describe(self.runs if self.per_task else next(iter(self.runs.values())))


def _names_a_file(text: str) -> bool:
    """Whether a pattern matches a file, or the text starts with a file's name, as `model.zip+sample` does."""
    matches = runs_of(text)
    if matches is not None:
        return bool(matches)
    return any(Path(text[:end]).is_file() for end in range(len(text), 0, -1))


def _trained_for_each_task(pattern: str, tasks: Sequence[str]) -> Method:
    texts = {task: pattern.replace(_TASK_IN_PATTERN, task) for task in tasks}
    runs = {
        task: list(resolve_policies({task: text}).values())
        for task, text in texts.items()
        if _names_a_file(text)
    }
    counts = {len(own) for own in runs.values()}
    if not counts:
        raise InputError(f"for the suite's tasks, {pattern} has no file for any")
    if len(counts) > 1:
        raise InputError(
            f"for the suite's tasks, {pattern} has from {min(counts)} to {max(counts)} runs; give each as many"
        )
    return Method(pattern, runs, per_task=True)


def _method(given: Any, tasks: Sequence[str]) -> Method:
    if isinstance(given, str | Path) and _TASK_IN_PATTERN in str(given):
        return _trained_for_each_task(str(given), tasks)
    runs = resolve_policies([given])
    label, _ = method_of(next(iter(runs)))
    return Method(label, {task: list(runs.values()) for task in tasks})


def own_methods(policies: Policies, tasks: Sequence[str]) -> list[Method]:
    """The user's methods. Labels that would repeat are numbered."""
    methods: dict[str, Method] = {}
    for given_label, given in labelled(() if policies is None else policies):
        method = _method(given, tasks)
        label = unique(given_label or method.label, methods)
        methods[label] = method._replace(label=label)
    return list(methods.values())


def with_baselines(
    own: Sequence[Method], names: Iterable[str], tasks: Sequence[str]
) -> tuple[list[Method], list[Method]]:
    """The user's methods, and those of `greedy` and the named baselines that are not among them already."""
    baselines = {
        name: Method(name, {task: [make_policy(name)] for task in tasks}) for name in ("greedy", *names)
    }
    methods = [baselines.pop(method.label, method) for method in own]  # A baseline plays every track.
    for given, method in zip(own, methods, strict=True):
        if method is not given and method.described() != given.described():
            raise InputError(
                f"the label {method.label!r} belongs to a baseline of the suite; give your policy another"
            )
    return methods, list(baselines.values())
