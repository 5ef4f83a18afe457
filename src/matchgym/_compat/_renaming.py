"""Old names for the parameters and attributes of code that was only renamed."""

import inspect
from collections.abc import Callable
from typing import Any


def with_old_parameters(function: Callable[..., Any], **new_names: str) -> Any:
    """The function as it was called before. Each keyword is a parameter's old name, and its value the new one."""
    old_names = {new: old for old, new in new_names.items()}
    signature = inspect.signature(function)
    parameters = [p.replace(name=old_names.get(p.name, p.name)) for p in signature.parameters.values()]

    def adapter(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **{new_names.get(name, name): value for name, value in keywords.items()})

    adapter.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    adapter.__doc__ = function.__doc__
    return adapter


def old_methods(kind: type, **new_names: str) -> Any:
    """A subclass whose constructor and public methods take their parameters' old names."""
    names = [name for name in dir(kind) if name == "__init__" or not name.startswith("_")]
    plain = [name for name in names if inspect.isfunction(inspect.getattr_static(kind, name))]
    methods = {name: with_old_parameters(getattr(kind, name), **new_names) for name in plain}
    return type(kind.__name__, (kind,), methods)


def old_attributes(kind: type, **new_names: str) -> None:
    """Let a class's objects answer to old attribute names. A new name may be a dotted path."""
    for old, new in new_names.items():
        setattr(kind, old, _alias(*new.split(".")))


def _alias(*path: str) -> property:
    def owner(thing: Any) -> Any:
        for name in path[:-1]:
            thing = getattr(thing, name)
        return thing

    return property(
        lambda thing: getattr(owner(thing), path[-1]),
        lambda thing, value: setattr(owner(thing), path[-1], value),
    )
