"""One policy against one adversary: what it scores, and which bounds may be claimed for it."""

import json
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any, NamedTuple

import pandas as pd

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym._runtime.user_code import blamed
from matchgym.adversaries.adversary import Adversary, LowerBound
from matchgym.baselines.algorithm import Guarantee, is_compiled
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark._runner import jobs
from matchgym.benchmark._runner.rollout import Rollout, playing, rollout
from matchgym.benchmark.intervals import Sample
from matchgym.benchmark.stress._coordinates import WithoutCoordinates
from matchgym.benchmark.stress.plan import SEARCHES, Trial
from matchgym.benchmark.stress.search import env_of, worst_found
from matchgym.benchmark.summary import named
from matchgym.core.instance import Instance
from matchgym.core.optimum import competitive_ratio
from matchgym.core.policy import Policy, name_of
from matchgym.core.setting import Setting
from matchgym.envs.env import MatchingEnv

#: A star's file holds all its distances: 20 MB at this n.
LARGEST_SAVED_STAR = 2000
#: An open-ended trial stops before it has played more requests than this.
MOST_ROUNDS = 80_000
#: How many episodes of a saved trial are played again on resuming.
_SAMPLED = 2


class Result(NamedTuple):
    """A trial's row of the table, its episodes, and the worst of them. A skipped trial has only the row."""

    row: dict[str, Any]
    episodes: list[dict[str, Any]]
    worst: Instance | None = None


def has_fixed_schedule(policy: Policy) -> bool:
    """Whether the rounds of its queries are settled before the episode. Users' policies have to say so."""
    return bool(getattr(policy, "fixed_schedule", is_compiled(policy)))


def _guarantee(policy: Policy, setting: Setting, played: Rollout) -> Guarantee | None:
    if not hasattr(policy, "guarantee"):
        return None
    given = policy.guarantee(setting, played.optimal_cost, played.prediction_error)
    try:
        return None if given is None else Guarantee(float(given[0]), str(given[1]))
    except (TypeError, ValueError, LookupError) as error:
        raise InputError(
            f"a policy's guarantee is {given!r}; return (the most it can cost, why), or None"
        ) from error


def _upper_bound(rollouts: list[Rollout], guarantees: list[Guarantee | None]) -> dict[str, Any]:
    """The mean over the episodes of the ratio that the policy promises, and how often it was above that."""
    promised = [(played, bound) for played, bound in zip(rollouts, guarantees, strict=True) if bound]
    broken = sum(played.cost > bound.cost * (1 + 1e-9) for played, bound in promised)
    if len(promised) < len(rollouts):
        return {"guarantee_broken": broken}
    return {
        "upper_bound": fmean(
            competitive_ratio(bound.cost, played.optimal_cost) for played, bound in promised
        ),
        "guarantee": "; ".join(dict.fromkeys(bound.source for _, bound in promised)),
        "guarantee_broken": broken,
    }


def _lower_bound(env: MatchingEnv, fixed_schedule: bool) -> dict[str, Any]:
    source = env.config.source
    bound = LowerBound(None, "a search proves no bound; worse instances may exist")
    if isinstance(source, Adversary):
        bound = source.lower_bound(env.config.terms.rule, fixed_schedule=fixed_schedule)
    if bound.ratio is None:
        return {"note": bound.reason}
    holds = "on average" if bound.on_average else "in every episode"
    return {"lower_bound": bound.ratio, "theorem": bound.reason, "holds": holds}


def _environment(trial: Trial, policy: Policy) -> MatchingEnv:
    if trial.adversary in SEARCHES:
        dimensions = SEARCHES[trial.adversary]
        return worst_found(
            policy, trial.rule, trial.n, dimensions, trial.evaluations, trial.seed, trial.error_cap
        )
    lies = {"lies": trial.lies} if trial.lies else {}
    try:
        return make_env(trial.adversary, n=trial.n, **trial.rule.given(), **lies)
    except InputError as refusal:  # The plan has checked each argument, so it is their combination.
        raise UnsupportedSetting(str(refusal)) from refusal


def _table(trial: Trial, rollouts: list[Rollout]) -> pd.DataFrame:
    table = pd.DataFrame(played.columns() for played in rollouts).drop(columns="query_rounds")
    table.insert(0, "episode", table.index)
    table.insert(1, "seed", trial.seed + table.index)
    return table


def _episodes_wanted(trial: Trial, rollouts: list[Rollout]) -> int:
    """An open-ended trial doubles its episodes while they are too few for their tail."""
    count = len(rollouts)
    if not trial.open_ended or 2 * count * trial.n > MOST_ROUNDS:
        return count
    table = _table(trial, rollouts)
    return count if count >= Sample.of(table, table["ratio"]).needed else 2 * count


def _error_ratio(played: Rollout) -> float:
    return competitive_ratio(played.prediction_error, played.optimal_cost) if played.prediction_error else 0


def _measure(trial: Trial, env: MatchingEnv, policy: Policy, label: str) -> Result:
    has_coordinates = env.config.dimensions > 0
    player = policy if has_coordinates else WithoutCoordinates(policy)
    rollouts: list[Rollout] = []
    guarantees = []
    highest = 0.0
    worst = None
    wanted = trial.episodes
    while len(rollouts) < wanted:
        seed = trial.seed + len(rollouts)
        played = rollout(env, player, seed, label=label)
        rollouts.append(played)
        with playing(env, label, seed):
            guarantees.append(_guarantee(policy, env.setting, played))
        if played.ratio > highest:
            highest = played.ratio
            worst = env.played() if has_coordinates or env.n <= LARGEST_SAVED_STAR else None
        if len(rollouts) == wanted:
            wanted = _episodes_wanted(trial, rollouts)

    table = _table(trial, rollouts)
    ratios = Sample.of(table, table["ratio"])
    schedules = {played.query_rounds for played in rollouts}
    row = {
        "episodes": len(table),
        **named("ratio", ratios.interval()),
        "ratio_max": highest,
        **{name: fmean(table[name]) for name in ("queries", "prediction_error", "invalid_actions")},
        "error_ratio": fmean(map(_error_ratio, rollouts)),
        **_lower_bound(env, has_fixed_schedule(policy) and len(schedules) == 1),
        **_upper_bound(rollouts, guarantees),
        "skipped": False,
        "doubt": ratios.doubt or None,
    }
    episodes: Any = table.to_dict("records")
    return Result(row, episodes, worst)


def run_trial(
    trial: Trial, policy: Policy, label: str | None = None, found: Instance | None = None
) -> Result:
    """Play the trial's episodes, or skip it with the reason if the policy or the adversary cannot.

    `found` is what the trial's search has found before, so that it need not search again.
    """
    label = label or name_of(policy)
    try:
        with blamed(lambda: f"{label} was on trial against {trial.adversary}, from seed {trial.seed}"):
            env = _environment(trial, policy) if found is None else env_of(found, trial.rule)
            return _measure(trial, env, policy, label)
    except UnsupportedSetting as reason:
        return Result({"episodes": 0, "skipped": True, "note": " ".join(str(reason).split())}, [])


@dataclass(frozen=True, kw_only=True)
class TrialJob(jobs.Job):
    """`run_trial` for the runner. The result's `extra` has the `row`, and the `worst` instance as JSON text."""

    may_decline: bool = True
    trial: Trial
    policy: Policy
    label: str
    found: Instance | None = None
    #: Whether the worst instance of an adversary is wanted. That of a search always is.
    keeps_worst: bool = False

    def play(self) -> jobs.Result:
        row, episodes, worst = run_trial(self.trial, self.policy, self.label, self.found)
        extra: dict[str, Any] = {"row": row}
        if worst and (self.keeps_worst or self.trial.adversary in SEARCHES):
            extra["worst"] = json.dumps(worst.to_json())
        return jobs.Result(pd.DataFrame(episodes), extra, declined=row["note"] if row["skipped"] else None)

    def sample(self, saved: jobs.Result) -> "TrialJob | None":
        if is_compiled(self.policy):
            return None
        trial = replace(self.trial, episodes=min(self.trial.episodes, _SAMPLED), open_ended=False)
        return replace(self, trial=trial, found=worst_of(saved) if trial.adversary in SEARCHES else None)


def worst_of(result: jobs.Result) -> Instance | None:
    """The worst instance in the result of a `TrialJob`, if it has one."""
    return Instance.from_json(json.loads(result.extra["worst"])) if "worst" in result.extra else None
