"""`matchgym bench`: turn the options into an environment and policies, play the episodes, and print the ranking."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from matchgym._runtime.errors import InputError, one_of
from matchgym.cli import options
from matchgym.cli.output import command_line, note, print_summary, quiet_stdout
from matchgym.cli.scenario import Scenario, default_episodes, takes_scenario

if TYPE_CHECKING:
    from matchgym.envs.env import MatchingEnv

_Holdout = Annotated[
    float | None,
    options.environment_option(
        "--holdout",
        "SHARE",
        "Play only the trips or instances that `train` keeps out with the same --holdout.",
    ),
]


@takes_scenario
def bench(
    scenario: Scenario,
    policy: options.Policy = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    reference: options.Reference = None,
    holdout: _Holdout = None,
) -> None:
    """Rank policies on one environment. Every policy plays the same episodes.

    Without --policy it ranks the default baselines. With --out, the same command resumes.
    """
    from matchgym.benchmark._environments import Registration
    from matchgym.benchmark._make_env import make_env
    from matchgym.benchmark._runner.fast.workers import Workers
    from matchgym.benchmark._runner.folder import owned
    from matchgym.benchmark._runner.identity import describe
    from matchgym.benchmark.evaluation import first_episodes, play_episodes
    from matchgym.benchmark.holdout import held_out_part
    from matchgym.benchmark.policies import methods, resolve_policies
    from matchgym.benchmark.summary import summarize
    from matchgym.cli._warm_up import compiling_ahead

    Workers(jobs)  # What can be refused at once is refused before any file is read.
    if out is not None:
        _check_out(out, overwrite, scenario)
    with quiet_stdout(), ExitStack() as stack:
        if not policy:
            stack.enter_context(compiling_ahead())

        # The environment.
        env, arguments = scenario.build()
        part = ""
        if holdout is not None:
            arguments, words = held_out_part(env, arguments, holdout)
            part = f", on {words}"
        if episodes is None:
            episodes = default_episodes(arguments)
        first_episodes(episodes, seed)
        probe = make_env(env, **arguments)
        probe.reset(seed=seed)
        _note_surprises(probe, len(arguments.get("instances", ())), episodes)

        # The policies.
        policies = resolve_policies(policy or _default_table(probe))
        if reference is not None:
            one_of("reference", reference, methods(policies))

        # The episodes, and their summary.
        folder = None
        if out is not None:
            settings = describe(
                {
                    **Registration.of(env).settings(),
                    "arguments": {"optimum": probe.config.terms.optimum} | arguments,
                    "policies": policies,
                    "episodes": episodes,
                    "seed": seed,
                }
            )
            folder = stack.enter_context(owned(out, "bench", settings, command_line(), overwrite))
        runs = play_episodes(
            env, policies, episodes, seed, arguments, jobs=jobs, folder=folder, progress=True
        )
        summary = summarize(runs, reference=reference)
        played = "1 paired episode" if episodes == 1 else f"{episodes:,} paired episodes"
        title = f"{scenario.heading(probe)}: cost / OPT over {played} from seed {seed}{part}"
        if folder is not None:
            from matchgym.benchmark.reports.bench import save_bench

            save_bench(folder, title, runs, summary, settings, command_line(), probe.config.rounds)
    print_summary(title, summary, as_json)
    if out is not None:
        note(f"Wrote {out / 'report.html'}, with the episodes and tables beside it.")


def _check_out(out: Path, overwrite: bool, scenario: Scenario) -> None:
    from matchgym.benchmark._runner.folder import check_folder

    check_folder(out, overwrite=overwrite)
    worst = out.resolve() / "worst"
    if overwrite and any(Path(path).resolve().is_relative_to(worst) for path in scenario.instances or ()):
        raise InputError(
            f"--overwrite would delete the instances in {out / 'worst'}; choose another folder for --out"
        )


def _note_surprises(probe: "MatchingEnv", instances: int, episodes: int) -> None:
    if 0 < instances < episodes:
        over = (
            "the plays of this instance alone"
            if instances == 1
            else f"the {instances} instances, each by its mean"
        )
        note(f"There are more episodes than instances, so the intervals are over {over}.")
    rule = probe.config.terms.rule
    rounds = probe.config.rounds
    if rule.given() and rule.budget != 0 and rule.period(rounds) == rounds > 1:
        note(f"With {rounds} rounds, {rule} allows no query before the last round; try --separation 1.")


def _default_table(probe: "MatchingEnv") -> list[str]:
    from matchgym.benchmark.policies import default_policies

    names, reasons = default_policies(probe.setting)
    for reason in reasons:
        note(f"Left out: {reason}.")
    return names
