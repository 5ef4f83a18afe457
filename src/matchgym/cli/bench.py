"""`matchgym bench`."""

from contextlib import nullcontext
from pathlib import Path

from matchgym._runtime.errors import InputError, one_of
from matchgym.cli import options
from matchgym.cli.output import command_line, note, print_summary, quiet_stdout
from matchgym.cli.scenario import Scenario, takes_scenario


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
) -> None:
    """Rank policies on one environment, over paired episodes. With --out, the same command resumes."""
    from matchgym.benchmark.evaluation import all_episodes, evaluate, evaluate_saving, first_episodes
    from matchgym.benchmark.policies import default_policies, methods, resolve_policies
    from matchgym.benchmark.running.episodes import make_env
    from matchgym.benchmark.running.folder import check_folder, owned
    from matchgym.benchmark.running.settings import describe
    from matchgym.benchmark.running.warm_up import compiling_ahead
    from matchgym.benchmark.running.workers import check_workers
    from matchgym.benchmark.summary import summarize

    check_workers(jobs)
    if out is not None:
        check_folder(out, overwrite=overwrite)
        if overwrite and any(
            Path(path).resolve().is_relative_to(out.resolve() / "worst") for path in scenario.instances or ()
        ):
            raise InputError(
                f"--overwrite would delete the instances in {out / 'worst'}; choose another folder for --out"
            )
    with quiet_stdout(), nullcontext() if policy else compiling_ahead():
        env, arguments = scenario.build()
        own = len(arguments.get("instances", ()))
        episodes = (own or 100) if episodes is None else episodes
        first_episodes(episodes, seed)
        if own and episodes > own:
            over = (
                "the plays of this instance alone" if own == 1 else f"the {own} instances, each by its mean"
            )
            note(f"There are more episodes than instances, so the intervals are over {over}.")
        probe = make_env(env, **arguments)
        probe.reset(seed=seed)
        rule, rounds = probe.task.terms.rule, probe.task.rounds
        if rule.given() and rule.budget != 0 and rule.period(rounds) == rounds > 1:
            note(f"With {rounds} rounds, {rule} allows no query before the last round; try --separation 1.")
        if not policy:
            policy, reasons = default_policies(probe.setting)
            for reason in reasons:
                note(f"Left out: {reason}.")
        policies = resolve_policies(policy)
        if reference is not None:
            one_of("reference", reference, methods(policies))
        settings = {
            "env": env,
            "arguments": {"optimum": probe.task.terms.optimum} | arguments,
            "policies": policies,
            "episodes": episodes,
            "seed": seed,
        }
        played = f"{episodes:,} paired episode{'s' * (episodes > 1)}"
        title = f"{scenario.heading(probe)}: cost / OPT over {played} from seed {seed}"
        if out is None:
            runs = evaluate(env, policies, episodes, seed, jobs=jobs, progress=True, **arguments)
            summary = summarize(runs, reference=reference)
        else:
            from matchgym.benchmark.reports.bench import save_bench

            settings = describe(settings)  # Before the policies have any state.
            with owned(out, "bench", settings, command_line(), overwrite) as folder:
                runs = evaluate_saving(folder, all_episodes(env, arguments, episodes, seed), policies, jobs)
                summary = summarize(runs, reference=reference)
                save_bench(folder, title, runs, summary, settings, command_line())
    print_summary(title, summary, as_json)
    if out is not None:
        note(f"Wrote {out / 'report.html'}, with the episodes and tables beside it.")
