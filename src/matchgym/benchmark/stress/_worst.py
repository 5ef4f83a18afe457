"""What is done with each row's worst episode: it is saved, audited and drawn, and a command replays it."""

import io
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from matchgym.benchmark._audit import AuditJob
from matchgym.benchmark._environments import Registration
from matchgym.benchmark._runner.fast.workers import Workers
from matchgym.benchmark._runner.jobs import Result
from matchgym.benchmark._runner.runner import run
from matchgym.benchmark.policies import Policies, labelled, runs_of
from matchgym.benchmark.stress._verdict import NO_NAME, verdicts
from matchgym.benchmark.stress.table import adversary_name, rows_of
from matchgym.benchmark.stress.trial import TrialJob, set_up, worst_of
from matchgym.core.instance import Instance

#: Above this n an audit or a picture would take longer than its trial.
_LARGEST_SHOWN = 1000
#: A randomised policy is audited by its mean over this many fresh seeds.
_AUDITED_SEEDS = 20


def policy_texts(policies: Policies, labels: Iterable[str]) -> dict[str, str]:
    """By label, the text that gave each policy, or a stand-in for one that was given as an object."""
    given = [each for _, method in labelled(policies) for each in runs_of(method) or [method]]
    texts = [str(each) if isinstance(each, str | Path) else NO_NAME for each in given]
    return dict(zip(labels, texts, strict=False))


def replay_options(job: TrialJob, result: Result, texts: Mapping[str, str]) -> str | None:
    """The options of `matchgym render` for a row's worst episode. Without `--env` they need its saved instance."""
    if result.declined is not None:
        return None
    trial = job.trial
    options: dict[str, Any] = {"policy": texts[job.label], "seed": result.extra["row"]["worst_seed"]}
    has_a_name = trial.own is None or ":" in trial.adversary
    if has_a_name and not trial.is_search:
        options = {"env": trial.adversary, **trial.arguments(), **options}
    return " ".join(f"--{name} {shlex.quote(str(value))}" for name, value in options.items())


def save_worst(folder: Path, summary: pd.DataFrame, instances: Iterable[Instance | None]) -> list[str | None]:
    """Write each row's worst instance. Return the paths within the folder."""
    # The number keeps apart labels that differ only in case, or in signs that a file's name cannot hold.
    numbers = {label: i for i, label in enumerate(dict.fromkeys(summary["policy"]), 1)}
    paths: list[str | None] = []
    for row, instance in zip(summary.to_dict("records"), instances, strict=True):
        label = re.sub(r"[^A-Za-z0-9]+", "-", row["policy"])[:40].strip("-") or "policy"
        adversary = re.sub(r"\W+", "-", row["adversary"])[-60:].strip("-")
        lies = "-lies" if row["lies"] else ""
        path = f"worst/{numbers[row['policy']]}-{label}--{adversary}{lies}.json"
        if instance is not None:
            instance.save(folder / path, overwrite=True)
        paths.append(None if instance is None else path)
    return paths


def _audit_job(job: TrialJob, result: Result, randomised: bool) -> AuditJob:
    worst = worst_of(result)
    first_fresh_seed = job.trial.seed + len(result.episodes)
    return AuditJob(
        task=f"the audit of {job.task}",
        may_decline=True,
        env=Registration.of("Custom"),
        arguments={"instances": [worst], **job.trial.rule.given()},
        policy=set_up(job.trial, job.policy, worst).policy,
        label=job.label,
        seeds=range(first_fresh_seed, first_fresh_seed + (_AUDITED_SEEDS if randomised else 1)),
    )


def audits(
    summary: pd.DataFrame, played: Sequence[tuple[TrialJob, Result]], workers: Workers
) -> pd.DataFrame:
    """The adherence and the prefix ratio in each round of each worst instance, for policies that never asked."""
    by_policy = summary.groupby("policy")[["queries", "randomised"]].transform("any")
    audited = summary[
        ~by_policy["queries"] & summary["worst_file"].notna() & (summary["n"] <= _LARGEST_SHOWN)
    ]
    rows = rows_of(audited)
    work = []
    for row in rows:
        job, result = played[row.Index]
        work.append(_audit_job(job, result, randomised=by_policy["randomised"][row.Index]))
    tables = []
    for row, result in zip(rows, run(work, workers), strict=True):
        if result.declined is None:
            means = result.episodes.groupby(["policy", "round"], as_index=False).agg(
                adherence=("adherence", "mean"), prefix_ratio=("prefix_ratio", "mean"), plays=("seed", "size")
            )
            tables.append(means.assign(adversary=row.adversary, lies=row.lies))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def pictures(summary: pd.DataFrame, played: Sequence[tuple[TrialJob, Result]]) -> dict[str, bytes]:
    """By caption, a PNG of the episode that each policy's verdict names first, beside the optimum."""
    from PIL import Image

    from matchgym.benchmark.reports.side_by_side import Comparison

    drawn = {}
    for verdict in verdicts(summary):
        row = verdict.with_true or verdict.with_false
        if row is None or row.n > _LARGEST_SHOWN:
            continue
        job, result = played[row.Index]
        match = set_up(job.trial, job.policy, worst_of(result))
        seed = result.extra["row"]["worst_seed"]
        frame = Comparison(match.env, {job.label: match.policy}, seed, job.task).still()
        png = io.BytesIO()
        Image.fromarray(frame).save(png, "png")
        drawn[f"The worst episode of {row.policy}, on {adversary_name(row)}."] = png.getvalue()
    return drawn
