"""The suite's results in a folder: saving them, reading them back whole, and joining several folders."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike, write_json
from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.folder import EPISODES, load_results, owned, read_settings
from matchgym.benchmark.policies import unique
from matchgym.benchmark.suite._card import Card, with_price

SKIPPED = "skipped.json"


def _check_whole(card: Card, settings: Mapping[str, Any], folder: Path) -> None:
    """Refuse results in which a method lacks an episode without a reason, or has one too many."""
    suite = card.suite
    counts = card.episodes.groupby(["policy", "task"]).size()
    for method, runs in settings["policies"].items():
        if method not in card.skipped:
            raise InputError(
                f"{folder / SKIPPED} lacks {method}; the folder is damaged, so run the suite again"
            )
        for name in suite.scored if settings["trips"] is None else suite.tasks:
            if name in card.skipped[method]:
                continue
            own_runs = runs.get(name, ()) if method in card.per_task else runs
            expected = len(own_runs) * suite.tasks[name].episodes_played(card.quick)
            found = counts.get((method, name), 0)
            if found != expected or not found:
                raise InputError(
                    f"{folder} holds {found} episodes of {method} on {name}, and should hold {expected}; "
                    "the folder is damaged, so run the suite again"
                )


def save_card(folder: Path, card: Card) -> None:
    """Write the episodes, and why some are missing. The caller owns the folder."""
    _check_whole(card, read_settings(folder)["settings"], folder)
    write_json(folder / SKIPPED, card.skipped, overwrite=True)
    parquet.write(folder / EPISODES, card.episodes)


def _load_card(folder: Path) -> Card:
    episodes = load_results(folder)
    settings = episodes.attrs["settings"]
    episodes.attrs = {}  # pandas would copy them for every group.
    try:
        skipped = json.loads((folder / SKIPPED).read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read {folder / SKIPPED}; the folder is damaged, so run the suite again"
        ) from error
    card = Card(episodes, skipped, settings["per_task"], str(settings["suite"]))
    _check_whole(card, settings, folder)
    return card


def _without_trips(card: Card) -> Card:
    kept = card.suite.scored
    skipped = {
        method: {name: reason for name, reason in reasons.items() if name in kept}
        for method, reasons in card.skipped.items()
    }
    return replace(card, episodes=card.episodes[card.episodes["task"].isin(kept)], skipped=skipped)


def _only(card: Card, method: str, label: str) -> Card:
    """The card of one method, under a label of choice."""
    episodes = card.episodes[card.episodes["policy"] == method].assign(policy=label)
    per_task = [label] if method in card.per_task else []
    return Card(episodes, {label: card.skipped[method]}, per_task, card.version)


def _figures(card: Card) -> pd.DataFrame:
    """All that the tables show of a method's episodes, in a fixed order."""
    episodes = card.episodes.assign(counted=with_price(card.episodes)).set_index(["task", "run", "seed"])
    return episodes[["ratio", "counted", "queries", "invalid_actions"]].sort_index()


def _played_alike(one: Card, other: Card) -> bool:
    """Whether the cards of two methods agree in every episode, but for rounding."""
    mine = _figures(one)
    theirs = _figures(other)
    same_kind = bool(one.per_task) == bool(other.per_task)
    return same_kind and mine.index.equals(theirs.index) and np.allclose(mine, theirs, rtol=1e-9, atol=0)


def _joined(cards: dict[Path, Card]) -> Card:
    """One card. A method that differs from all its namesakes so far gets its folder's name as well."""
    kept: dict[str, Card] = {}
    namesakes: dict[str, list[Card]] = {}
    for folder, card in cards.items():
        for method in card.skipped:
            label = unique(f"{method} ({folder.absolute().name})", kept) if method in kept else method
            own = _only(card, method, label)
            if any(_played_alike(own, earlier) for earlier in namesakes.get(method, ())):
                continue
            if method == "greedy" and method in kept:
                raise InputError(
                    f"greedy's episodes in {folder} differ from the others', so the tasks did; run it again"
                )
            kept[label] = own
            namesakes.setdefault(method, []).append(own)
    return Card(
        episodes=pd.concat([card.episodes for card in kept.values()], ignore_index=True),
        skipped={label: card.skipped[label] for label, card in kept.items()},
        per_task=[label for label, card in kept.items() if card.per_task],
        version=kept["greedy"].version,
    )


def _suite_settings(folder: Path) -> dict[str, object]:
    stored = read_settings(folder)
    if stored["kind"] != "suite":
        raise InputError(f"{folder} holds a {stored['kind']} run; give a folder that `matchgym suite` wrote")
    return dict(stored["settings"])


def compare(folders: Sequence[PathLike]) -> Card:
    """Join saved results of the suite, without playing them again.

    Args:
        folders: what `suite(out=...)` wrote, all with one version of the suite.

    Returns:
        One card for all their methods. A method that several folders hold with the same label and the same
        figures in every episode counts once. One that differs gets its folder's name after its label.
    """
    if isinstance(folders, str | Path) or not folders:
        raise InputError("give a list of folders that `matchgym suite --out` wrote")
    settings = {Path(folder): _suite_settings(Path(folder)) for folder in folders}
    versions = {str(own["suite"]): folder for folder, own in settings.items()}
    if len(versions) > 1:
        held = " and ".join(f"{folder} holds version {version}" for version, folder in versions.items())
        raise InputError(
            f"{held} of the suite, whose scores do not compare; run them all with one version, in full"
        )
    cards = {folder: _load_card(folder) for folder in settings}
    if len({repr(own["trips"]) for own in settings.values()}) > 1:
        warnings.warn("the folders differ in their trips, so those tasks are left out", stacklevel=2)
        cards = {folder: _without_trips(card) for folder, card in cards.items()}
    return _joined(cards)


def save_comparison(
    out: Path, card: Card, folders: Sequence[Path], reference: str | None, *, overwrite: bool, command: str
) -> None:
    """Write the report of what `compare` gave."""
    from matchgym.benchmark.suite.report import write_report

    if any(out.resolve() == folder.resolve() for folder in folders):
        raise InputError(f"{out} is one of the folders compared; choose another for --out")
    settings = {"suite": card.version, "folders": folders, "grid": ["task"]}
    with owned(out, "compare", settings, command, overwrite) as place:
        write_report(place, card, reference)
        parquet.write(place / EPISODES, card.episodes)
