"""One policy against one adversary: what it scores, and which bounds may be claimed for it."""

import json
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any, NamedTuple

import pandas as pd

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym._runtime.user_code import blamed
from matchgym.adversaries._chase import Chase
from matchgym.adversaries.adversary import Adversary, LowerBound
from matchgym.baselines._identity import is_built_in
from matchgym.baselines._replay import can_replay
from matchgym.baselines.algorithm import Guarantee
from matchgym.benchmark._make_env import make_as_registered, raw_env
from matchgym.benchmark._runner import jobs
from matchgym.benchmark._runner.rollout import Rollout, playing, rollout
from matchgym.benchmark.intervals import Sample
from matchgym.benchmark.stress._chase_search import ChaseSearch, in_words
from matchgym.benchmark.stress._coordinates import WithoutCoordinates
from matchgym.benchmark.stress.plan import CHASE_SEARCHES, SEARCHES, Trial
from matchgym.benchmark.stress.search import env_of, worst_found
from matchgym.benchmark.summary import named
from matchgym.core.instance import Instance
from matchgym.core.optimum import competitive_ratio
from matchgym.core.policy import Policy, as_policy, name_of
from matchgym.core.setting import Setting
from matchgym.envs.env import MatchingEnv
from matchgym.envs.fixed import FixedSource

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
    """Whether the rounds of its queries are settled before the episode. Users' policies have to say so.

    A subroutine has no say in when a baseline asks, so it may be anyone's. The parts of a combination do.
    """
    if hasattr(policy, "fixed_schedule"):
        return bool(policy.fixed_schedule)
    return is_built_in(policy) and all(map(has_fixed_schedule, getattr(policy, "parts", ())))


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


def _lower_bound(trial: Trial, env: MatchingEnv, fixed_schedule: bool) -> dict[str, Any]:
    source = env.config.source
    if trial.adversary in CHASE_SEARCHES:  # A fixed sequence need not hold a randomised policy to the floor.
        found = env.played()
        bound = Chase(layout=found.servers, start=found.requests[0], lies=trial.lies).lower_bound(trial.rule)
        return {"lower_bound": bound.ratio, "theorem": bound.reason, "holds": "for deterministic policies"}
    if trial.is_search:
        bound = LowerBound(None, "a search proves no bound; worse instances may exist")
    elif isinstance(source, Adversary):
        bound = source.lower_bound(env.config.terms.rule, fixed_schedule=fixed_schedule)
    else:
        bound = LowerBound(None, "it states none")
    if bound.ratio is None:
        return {"note": bound.reason}
    holds = "on average" if bound.on_average else "in every episode"
    return {"lower_bound": bound.ratio, "theorem": bound.reason, "holds": holds}


class Match(NamedTuple):
    """An environment, the policy as it plays there, and what the user should know of the search."""

    env: MatchingEnv
    policy: Policy
    remark: str | None = None


def set_up(trial: Trial, policy: Policy, found: Instance | None = None) -> Match:
    """Make the trial's adversary, or run its search unless it has `found` its instance before."""
    if trial.is_search and found is not None:
        return Match(env_of(found, trial.rule), policy)
    if trial.adversary in CHASE_SEARCHES:
        search = ChaseSearch(policy, trial.rule, trial.seed, trial.lies)
        found = search.run(trial.n, trial.evaluations)
        return Match(env_of(found, trial.rule), policy, search.remark())
    if trial.is_search:
        dimensions = SEARCHES[trial.adversary]
        env = worst_found(
            policy, trial.rule, trial.n, dimensions, trial.evaluations, trial.seed, trial.error_cap
        )
        return Match(env, policy)
    try:
        made = make_as_registered(trial.own.id if trial.own else trial.adversary, **trial.arguments())
    except InputError as refusal:  # The plan has checked each argument, so it is their combination.
        raise UnsupportedSetting(str(refusal)) from refusal
    return Match(raw_env(made), as_policy(policy, made) if trial.own else policy)


def _as_played(env: MatchingEnv) -> Instance | None:
    """The episode that has just ended, with any lies that the policy did not ask for, if it is small enough."""
    if not env.config.dimensions and env.n > LARGEST_SAVED_STAR:
        return None
    played = env.played()
    return replace(played, predictions={**env.episode.optimum().instance.predictions, **played.predictions})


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


def _measure(trial: Trial, match: Match, label: str) -> Result:
    env, policy, remark = match
    player = policy if env.config.dimensions else WithoutCoordinates(policy)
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
            worst = _as_played(env)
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
        **_lower_bound(trial, env, has_fixed_schedule(policy) and len(schedules) == 1),
        **_upper_bound(rollouts, guarantees),
        "skipped": False,
        "doubt": ratios.doubt or None,
        "remark": remark,
        "worst_seed": trial.seed + int(table["ratio"].argmax()),
        "reacts": getattr(env.config.source, "reacts", not isinstance(env.config.source, FixedSource)),
        "randomised": bool(getattr(policy, "randomised", False) or (trial.is_search and ratios.varies)),
    }
    if row.get("holds") == "in every episode":
        row["lower_bound_broken"] = int((table["ratio"] < row["lower_bound"] * (1 - 1e-9)).sum())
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
            return _measure(trial, set_up(trial, policy, found), label)
    except Exception as error:
        if not trial.optional and not isinstance(error, UnsupportedSetting):
            raise
        return Result({"episodes": 0, "skipped": True, "note": in_words(error)}, [])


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
        if worst and (self.keeps_worst or self.trial.is_search):
            extra["worst"] = json.dumps(worst.to_json())
        return jobs.Result(pd.DataFrame(episodes), extra, declined=row["note"] if row["skipped"] else None)

    def sample(self, saved: jobs.Result) -> "TrialJob | None":
        if can_replay(self.policy) and self.trial.own is None:
            return None
        trial = replace(self.trial, episodes=min(self.trial.episodes, _SAMPLED), open_ended=False)
        return replace(self, trial=trial, found=worst_of(saved) if trial.is_search else None)


def worst_of(result: jobs.Result) -> Instance | None:
    """The worst instance in the result of a `TrialJob`, if it has one."""
    return Instance.from_json(json.loads(result.extra["worst"])) if "worst" in result.extra else None
