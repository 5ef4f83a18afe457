"""One policy against one adversary: what it scores, and which bounds may be claimed for it."""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym._runtime.files import write_text
from matchgym._runtime.user_code import blamed
from matchgym.adversaries.adversary import Adversary, LowerBound
from matchgym.baselines.algorithm import Guarantee, is_compiled
from matchgym.benchmark.intervals import Sample
from matchgym.benchmark.running.episodes import make_env, play, playing
from matchgym.benchmark.stress.plan import SEARCHES, Trial
from matchgym.benchmark.stress.search import worst_found
from matchgym.benchmark.summary import named
from matchgym.core.arrays import Floats, Observation
from matchgym.core.instance import Instance
from matchgym.core.optimum import competitive_ratio
from matchgym.core.policy import Policy, name_of
from matchgym.core.setting import Setting
from matchgym.envs.board import Figures
from matchgym.envs.env import MatchingEnv

#: A star's file holds all its distances: 20 MB at this n.
LARGEST_SAVED_STAR = 2000
#: An open-ended trial stops before it has played more requests than this.
MOST_ROUNDS = 80_000
_COORDINATES = ("request", "servers")


class Result(NamedTuple):
    """A trial's row of the table, its episodes, and the worst of them. A skipped trial has only the row."""

    row: dict[str, Any]
    episodes: list[dict[str, Any]]
    worst: Instance | None = None

    def save(self, path: Path) -> None:
        """Keep it for a run that resumes."""
        worst = self.worst and self.worst.to_json()
        write_text(path, json.dumps([self.row, self.episodes, worst]), overwrite=True)

    @classmethod
    def load(cls, path: Path) -> "Result":
        """Read what `save` wrote."""
        row, episodes, worst = json.loads(path.read_bytes())
        return cls(row, episodes, worst and Instance.from_json(worst, path))


@dataclass(frozen=True, eq=False)
class _WatchedSetting(Setting):
    """A setting without coordinates, which notes when they are asked for."""

    missed: set[str] = field(default_factory=set)

    @property
    def servers(self) -> Floats | None:
        self.missed.add("servers")
        return None


class _WithoutCoordinates:
    """Passes calls on to a policy, and turns a failure for want of coordinates into `UnsupportedSetting`."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        self._setting = _WatchedSetting(
            **{part.name: getattr(setting, part.name) for part in fields(Setting)}
        )
        self._call(self._policy.reset, self._setting, rng)

    def act(self, obs: Observation) -> int:
        action: int = self._call(self._policy.act, obs)
        return action

    def _call(self, method: Any, *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except InputError:
            raise
        except (KeyError, TypeError, AttributeError, IndexError, ValueError) as error:
            if isinstance(error, KeyError) and error.args and error.args[0] in _COORDINATES:
                cause = f"it reads obs[{error.args[0]!r}]"
            elif self._setting.missed:
                cause = f"it read setting.servers and then failed ({type(error).__name__}: {error})"
            else:
                raise
            raise UnsupportedSetting(f"a star has no coordinates, but {cause}") from error


def has_fixed_schedule(policy: Policy) -> bool:
    """Whether the rounds of its queries are settled before the episode. Users' policies have to say so."""
    return bool(getattr(policy, "fixed_schedule", is_compiled(policy)))


def _guarantee(policy: Policy, setting: Setting, figures: Figures) -> Guarantee | None:
    if not hasattr(policy, "guarantee"):
        return None
    given = policy.guarantee(setting, figures.optimal_cost, figures.prediction_error)
    try:
        return None if given is None else Guarantee(float(given[0]), str(given[1]))
    except (TypeError, ValueError, LookupError) as error:
        raise InputError(
            f"a policy's guarantee is {given!r}; return (the most it can cost, why), or None"
        ) from error


def _upper_bound(played: list[Figures], guarantees: list[Guarantee | None]) -> dict[str, Any]:
    """The mean over the episodes of the ratio that the policy promises, and how often it was above that."""
    pairs = [(figures, bound) for figures, bound in zip(played, guarantees, strict=True) if bound is not None]
    broken = sum(figures.cost > bound.cost * (1 + 1e-9) for figures, bound in pairs)
    if len(pairs) < len(played):
        return {"guarantee_broken": broken}
    return {
        "upper_bound": fmean(competitive_ratio(bound.cost, figures.optimal_cost) for figures, bound in pairs),
        "guarantee": "; ".join(dict.fromkeys(bound.source for _, bound in pairs)),
        "guarantee_broken": broken,
    }


def _lower_bound(env: MatchingEnv, fixed_schedule: bool) -> dict[str, Any]:
    source, bound = env.task.source, LowerBound(None, "a search proves no bound; worse instances may exist")
    if isinstance(source, Adversary):
        bound = source.lower_bound(env.task.terms.rule, fixed_schedule=fixed_schedule)
    if bound.ratio is None:
        return {"note": bound.reason}
    holds = "on average" if bound.on_average else "in every episode"
    return {"lower_bound": bound.ratio, "theorem": bound.reason, "holds": holds}


def _environment(trial: Trial, policy: Policy) -> MatchingEnv:
    if trial.adversary in SEARCHES:
        return worst_found(
            policy,
            trial.rule,
            trial.n,
            SEARCHES[trial.adversary],
            trial.evaluations,
            trial.seed,
            trial.error_cap,
        )
    lies = {"lies": trial.lies} if trial.lies else {}
    try:
        return make_env(trial.adversary, n=trial.n, **trial.rule.given(), **lies)
    except InputError as refusal:  # The plan has checked each argument, so it is their combination.
        raise UnsupportedSetting(str(refusal)) from refusal


def _enough(trial: Trial, episodes: list[dict[str, Any]]) -> bool:
    """Whether to stop. An open-ended trial doubles its episodes while they are too few for their tail."""
    count = len(episodes)
    if count % trial.episodes or (count // trial.episodes).bit_count() != 1:
        return False
    if not trial.open_ended or 2 * count * trial.n > MOST_ROUNDS:
        return True
    runs = pd.DataFrame(episodes)
    return count >= Sample.of(runs, runs["ratio"]).needed


def _measure(trial: Trial, policy: Policy, label: str) -> Result:
    env = _environment(trial, policy)
    on_star = env.task.source.extent.low is None
    player = _WithoutCoordinates(policy) if on_star and not is_compiled(policy) else policy
    played: list[Figures] = []
    episodes: list[dict[str, Any]] = []
    guarantees, schedules = [], set()
    worst, highest = None, 0.0
    while not _enough(trial, episodes):
        seed = trial.seed + len(played)
        figures, seconds = play(env, player, seed, label=label)
        row = {"episode": len(played), "seed": seed, **figures._asdict(), "seconds": seconds}
        episodes.append(row | env.episode.provenance())
        played.append(figures)
        with playing(env, label, seed):
            guarantees.append(_guarantee(policy, env.setting, figures))
        schedules.add(tuple(env.episode.answers))
        if figures.ratio > highest:
            highest = figures.ratio
            worst = None if on_star and trial.n > LARGEST_SAVED_STAR else env.played()
    runs = pd.DataFrame(episodes)
    ratios = Sample.of(runs, runs["ratio"])
    row = {"episodes": len(played), **named("ratio", ratios.interval()), "ratio_max": highest}
    for name in ("queries", "prediction_error", "invalid_actions"):
        row[name] = fmean(runs[name])
    row["error_ratio"] = fmean(
        competitive_ratio(f.prediction_error, f.optimal_cost) if f.prediction_error else 0 for f in played
    )
    row |= _lower_bound(env, has_fixed_schedule(policy) and len(schedules) == 1)
    row |= _upper_bound(played, guarantees) | {"skipped": False, "doubt": ratios.doubt or None}
    return Result(row, episodes, worst)


def run_trial(trial: Trial, policy: Policy, label: str | None = None) -> Result:
    """Play the trial's episodes, or skip it with the reason if the policy or the adversary cannot."""
    label = label or name_of(policy)
    try:
        with blamed(lambda: f"{label} was on trial against {trial.adversary}, from seed {trial.seed}"):
            return _measure(trial, policy, label)
    except UnsupportedSetting as reason:
        return Result({"episodes": 0, "skipped": True, "note": " ".join(str(reason).split())}, [])
